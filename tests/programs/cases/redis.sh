# shellcheck shell=bash
# A server with I/O threads under its benchmark; then it forks to save, and frees in the background.
# program: redis-server
redis-server --port 0 --unixsocket socket --save '' --io-threads 2 --io-threads-do-reads yes \
    --enable-debug-command yes --logfile log &
server=$!
trap 'kill $server' EXIT
ask() { redis-cli -s socket "$@"; }
until [[ $(ask ping 2>&1) == PONG ]]; do
    kill -0 $server
    sleep 0.05
done

redis-benchmark -s socket -n 20000 -c 20 -P 16 --threads 2 --csv \
    -t set,get,incr,lpush,lpop,sadd,hset,zadd | cut -d, -f1
ask del counter:__rand_int__ mylist
ask debug populate 100000
ask eval 'for i = 1, 20000 do redis.call("hset", "h", i, i * i) end' 0
ask bgsave
while [[ $(ask info persistence) == *rdb_bgsave_in_progress:1* ]]; do
    sleep 0.05
done
ask debug reload nosave
ask debug digest
ask flushall async
ask shutdown nosave
trap - EXIT
wait $server
grep hpshim log || true
