// A component that does nothing but call `useWatch`, under StrictMode.
import { useWatch } from 'mangrove-query/react';
import { createElement, StrictMode } from 'react';
import { createRoot } from 'react-dom/client';

/** What the hook gave at each render. */
export const renders = [];
export const root = createRoot(document.createElement('div'));

function Watcher({ db, argsOf }) {
  renders.push(useWatch(db, ...argsOf()));
  return null;
}

/** `argsOf` makes the request afresh for each render, as a component does. Resolves once the hook has its answer. */
export function show(db, argsOf) {
  renders.length = 0;
  root.render(createElement(StrictMode, null, createElement(Watcher, { db, argsOf })));
  return until(({ isLoading }) => !isLoading);
}

export async function until(isMet) {
  while (renders.length === 0 || !isMet(renders.at(-1))) await new Promise((resolve) => setTimeout(resolve, 5));
  const { data, error } = renders.at(-1);
  const rows = data?.docs ?? data?.rows ?? data?.hits ?? data;
  return { ids: rows?.map((row) => row._id ?? row.id).join(), error: error?.status };
}
