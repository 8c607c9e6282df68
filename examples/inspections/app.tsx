import { useState } from 'react';
import { Counts } from './counts';
import type { Finding, Status } from './db';
import { Editor } from './editor';
import { List } from './list';

export function App() {
  const [status, setStatus] = useState<Status>('open');
  const [text, setText] = useState('');
  const [editing, setEditing] = useState<Finding>();
  return (
    <main>
      <header>
        <h1>Inspections</h1>
        <input type="search" placeholder="Search findings" value={text} onChange={(e) => setText(e.target.value)} />
      </header>
      <Counts status={status} onChoose={setStatus} />
      <List status={status} text={text.trim()} onChoose={setEditing} />
      {editing && <Editor key={editing._id} finding={editing} onClose={() => setEditing(undefined)} />}
    </main>
  );
}
