import { useWatch } from 'mangrove-query/react';
import { db, type Finding, type Site, type Status } from './db';

type Props = { status: Status; text: string; onChoose: (finding: Finding) => void };

export function List({ status, text, onChoose }: Props) {
  const search = useWatch(text ? db : null, 'findings/words', { text, selector: { status }, limit: 25 });
  const ids = search.data?.hits.map((hit) => hit.id);
  const list = useWatch<Finding & { sites: Site[] }>(db, [
    { $match: ids ? { _id: { $in: ids } } : { status } },
    { $sort: { reported: -1 } },
    { $limit: 25 },
    { $lookup: { from: 'self', localField: 'site', foreignField: '_id', as: 'sites' } },
  ]);

  const error = search.error ?? list.error;
  if (error) return <p role="alert">{error.message}</p>;
  if (!list.data?.length) return <p>{list.data ? 'No findings.' : 'Loading…'}</p>;
  return (
    <ul aria-busy={search.isLoading || list.isLoading}>
      {list.data.map(({ sites, ...finding }) => (
        <li key={finding._id}>
          <button type="button" className={finding.status} onClick={() => onChoose(finding)}>
            <b>{finding.title}</b>
            <span>{sites[0]?.name}</span>
            <time>{finding.reported.slice(0, 10)}</time>
          </button>
        </li>
      ))}
    </ul>
  );
}
