"""The source texts that the real programs run or compile. `$count` scales the work."""

PYTHON = """
import ast, json, typing
source = open(typing.__file__).read()
trees = [ast.parse(source) for _ in range($count // 5000)]
records = [{"id": i, "tags": [str(i)] * 4, "text": "x" * (i % 900)} for i in range($count)]
print(len(ast.dump(trees[0])), len(json.loads(json.dumps(records))))
"""

SQL = """
CREATE TABLE t(id INTEGER PRIMARY KEY, k INTEGER, s TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < $count)
  INSERT INTO t SELECT i, i * 7919 % 10007, printf('%x-%d', i * 2654435761, i) FROM n;
CREATE INDEX by_text ON t(s);
UPDATE t SET s = upper(s) || k WHERE id % 3 = 0;
SELECT sum(length(g)) FROM (SELECT group_concat(replace(s, '-', '+')) AS g FROM t GROUP BY k);
"""

CXX = """
#include <algorithm>
#include <map>
#include <string>
#include <vector>
std::vector<std::string> names(const std::map<std::string, std::vector<int>> &index) {
    std::vector<std::string> all;
    for (auto entry : index) all.push_back(entry.first + std::to_string(entry.second.size()));
    std::sort(all.rbegin(), all.rend());
    return all;
}
"""

REGEX = """
#include <regex>
bool is_address(const std::string &text) { return std::regex_match(text, std::regex("(.+)@(.+)")); }
"""

JAVA = """
import java.util.stream.IntStream;
import java.util.zip.Deflater;

public class Deflate {
    static long deflate(int seed) {
        StringBuilder text = new StringBuilder();
        for (int i = 0; i < 400; i++)
            text.append("row ").append(i * seed % 1009).append(' ');
        Deflater deflater = new Deflater();
        deflater.setInput(text.toString().getBytes());
        deflater.finish();
        int length = deflater.deflate(new byte[8192]);
        deflater.end();
        return length;
    }

    public static void main(String[] arguments) {
        System.out.println(IntStream.range(0, $count).parallel().mapToLong(Deflate::deflate).sum());
    }
}
"""

NODE = """
const { createHash } = require("crypto");
const { once } = require("events");
const { Worker, isMainThread, parentPort, workerData } = require("worker_threads");
const gzip = require("util").promisify(require("zlib").gzip);

async function digest(seed) {
  const hash = createHash("sha256");
  for (let i = 0; i < $count; i++) {
    const rows = Array.from({ length: 500 }, (_, n) => ({ n: n * seed + i }));
    for (const row of rows) hash.update(Buffer.alloc(100, row.n));
    hash.update(await gzip(JSON.stringify(rows)));
  }
  return hash.digest("hex");
}

if (isMainThread) {
  const workers = [1, 2, 3].map((seed) => new Worker(__filename, { workerData: seed }));
  Promise.all(workers.map((worker) => once(worker, "message"))).then(console.log);
} else {
  digest(workerData).then((result) => parentPort.postMessage(result));
}
"""

RUST = """
use std::collections::{BTreeMap, HashMap};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(String, u32);

pub fn names(index: &HashMap<Key, Vec<u32>>) -> Vec<String> {
    let sorted: BTreeMap<_, _> = index.clone().into_iter().collect();
    sorted.iter().map(|(key, values)| format!("{:?} {}", key, values.len())).collect()
}
"""
