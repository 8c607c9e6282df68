// The document stores. Each is loaded only by the process that measures it, and has those of these methods that its rows need:
//
//   write(docs)        Adds or replaces documents, in one transaction.
//   get(id)
//   index(fields)      Makes an index on top-level fields.
//   find(selector)     Gives the whole documents whose top-level fields equal the selector's.
//   defineView()       Makes the view of orders by country and day, or the index that stands for it.
//   reduce(country, firstDay, lastDay)   Gives the count, sum, least and greatest of those orders' totals.
//   close()

export const load = (engine) => import(new URL(`${engine}.mjs`, import.meta.url));

export const open = async (job) => (await load(job.engine)).open(job);
