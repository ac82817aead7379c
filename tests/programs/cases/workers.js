// Workers that fill buffers, which come from malloc, and compress them in the thread pool.
const { execFileSync } = require("child_process");
const { createHash } = require("crypto");
const { once } = require("events");
const { promisify } = require("util");
const { Worker, isMainThread, parentPort, workerData } = require("worker_threads");
const gzip = promisify(require("zlib").gzip);

async function digest(seed) {
  const hash = createHash("sha256");
  for (let i = 0; i < 300; i++) {
    const rows = Array.from({ length: 500 }, (_, n) => ({ n: n * seed + i }));
    for (const row of rows) hash.update(Buffer.alloc(100, row.n));
    hash.update(await gzip(JSON.stringify(rows)));
  }
  return hash.digest("hex");
}

async function main() {
  const spinner = new Worker("for (;;);", { eval: true });
  await once(spinner, "online");
  const workers = [1, 2, 3].map((seed) => new Worker(__filename, { workerData: seed }));
  console.log(await Promise.all(workers.map((worker) => once(worker, "message"))));
  console.log(execFileSync("echo", ["child"]).toString(), await spinner.terminate());
}

if (isMainThread) main();
else digest(workerData).then((result) => parentPort.postMessage(result));
