import { QueryError } from 'mangrove-query';
import { type SubmitEvent, useState } from 'react';
import { db, type Finding, STATUSES, type Status } from './db';

export function Editor({ finding, onClose }: { finding: Finding; onClose: () => void }) {
  const [seen, setSeen] = useState(finding);
  const [edits, setEdits] = useState<Partial<Finding>>({});
  const [problem, setProblem] = useState('');
  const draft = { ...seen, ...edits };

  async function save(event: SubmitEvent) {
    event.preventDefault();
    try {
      await db.update([draft], { expect: [seen] });
      onClose();
    } catch (error) {
      const isConflict = error instanceof QueryError && error.status === 409;
      const theirs = isConflict ? await db.get(seen._id).catch(() => null) : null;
      if (theirs?.type !== 'finding') return setProblem(String(error));
      setSeen(theirs);
      setProblem(`This has changed to “${theirs.title}”, ${theirs.status}. Save again to put your edits on top.`);
    }
  }

  return (
    <form onSubmit={save}>
      <h2>Edit finding</h2>
      <label>
        Title
        <input required value={draft.title} onChange={(e) => setEdits({ ...edits, title: e.target.value })} />
      </label>
      <label>
        Status
        <select value={draft.status} onChange={(e) => setEdits({ ...edits, status: e.target.value as Status })}>
          {STATUSES.map((status) => (
            <option key={status}>{status}</option>
          ))}
        </select>
      </label>
      {problem && <p role="alert">{problem}</p>}
      <footer>
        <button type="button" onClick={onClose}>
          Cancel
        </button>
        <button type="submit" className="primary">
          Save
        </button>
      </footer>
    </form>
  );
}
