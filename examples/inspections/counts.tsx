import { useWatch } from 'mangrove-query/react';
import { db, STATUSES, type Status } from './db';
import { addSample } from './sample';

export function Counts({ status, onChoose }: { status: Status; onChoose: (status: Status) => void }) {
  const { data } = useWatch(db, 'app/statuses', { group: true });
  const countOf = (key: Status) => data?.rows.find((row) => row.key === key)?.value ?? 0;
  return (
    <nav>
      {STATUSES.map((key) => (
        <button type="button" key={key} className={key} aria-pressed={key === status} onClick={() => onChoose(key)}>
          <b>{data ? countOf(key).toLocaleString('en') : '…'}</b> {key}
        </button>
      ))}
      {data?.rows.length === 0 && (
        <button type="button" className="primary" onClick={addSample}>
          Add 50,000 made-up findings
        </button>
      )}
    </nav>
  );
}
