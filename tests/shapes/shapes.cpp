/* Ways in which a C++ program comes back to a snapshot that has been deleted, as workloads/shapes.c
 * has them for C. Each case is correct if free() does nothing, and passes if the snapshot is intact
 * and memory stayed bounded. Nothing here races, and nothing knows of the shim.
 *
 * Destructors run at once. Those of libstdc++'s map and vector only free, and change no link.
 *
 *   shapes         lists the cases
 *   shapes CASE    exit 0 and "ok CASE ...", or exit 1 and the reason */
#include <array>
#include <atomic>
#include <boost/context/fiber.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <coroutine>
#include <cstdio>
#include <cstring>
#include <deque>
#include <functional>
#include <map>
#include <pthread.h>
#include <sys/resource.h>
#include <vector>

#include "../check.h"
#include "../macros.h"

namespace
{
constexpr uint64_t CANARY = 0x5AFE5AFE5AFE5AFE;
constexpr long CHURN = 4'000'000, RSS_LIMIT_KB = 96 * 1024, DEADLINE_S = 60;

struct shape {
    const char *name;
    uint64_t entries, rows;
    void (*take)();   /* loads `source`, and keeps the pointer somewhere */
    void (*resume)(); /* gets it back later, and reads it */
};

using row = std::vector<std::vector<uint64_t>>;

row row_of(uint64_t number)
{
    return {{number, CANARY}, {~number}};
}

struct snapshot {
    uint64_t canary = CANARY;
    std::map<uint64_t, uint64_t> index;
    std::vector<row> rows;
};

const shape *current;
std::atomic<const snapshot *> source;
bool survived;

void publish()
{
    auto *fresh = new snapshot;
    for (uint64_t key = 0; key < current->entries; key++)
        fresh->index.emplace_hint(fresh->index.end(), key, key ^ CANARY);
    for (uint64_t number = 0; number < current->rows; number++)
        fresh->rows.push_back(row_of(number));
    source = fresh;
}

/* Stops at the first damage. */
void inspect(const snapshot *seen)
{
    uint64_t entries = 0, rows = 0;
    if (seen->canary != CANARY)
        return;
    for (const auto &[key, value] : seen->index)
        if (key != entries++ || value != (key ^ CANARY))
            return;
    for (const row &cells : seen->rows)
        if (cells != row_of(rows++))
            return;
    survived = entries == current->entries && rows == current->rows;
}

void drop()
{
    delete source.exchange(nullptr);
}

void churn()
{
    using block = std::array<uint64_t, 8>;
    static block *volatile window[1000];
    for (long i = 0; i < CHURN; i++) {
        block *old = window[i % COUNT(window)];
        window[i % COUNT(window)] = new block{};
        delete old;
    }
}

NOINLINE void wipe_stack()
{
    char dead[32768];
    explicit_bzero(dead, sizeof dead);
}

/* A step has a thread of its own, which leaves no stale copy of a pointer to help. */
template <void (*step)()>
void in_thread()
{
    auto body = [](void *) -> void * {
        void (*volatile not_inlined)() = step;
        not_inlined();
        wipe_stack();
        return nullptr;
    };
    pthread_t thread;
    CHECK(!pthread_create(&thread, nullptr, body, nullptr) && !pthread_join(thread, nullptr));
}

/* Where the reader keeps its place. */

thread_local const snapshot *volatile held;

void hold()
{
    held = source;
}

void read_held()
{
    inspect(held);
}

std::deque<std::function<void()>> &posted()
{
    static std::deque<std::function<void()>> queue;
    return queue;
}

void post()
{
    posted().emplace_back([seen = source.load()] { inspect(seen); });
}

void run_posted()
{
    posted().front()();
}

struct task {
    struct promise_type {
        task get_return_object()
        {
            return {std::coroutine_handle<promise_type>::from_promise(*this)};
        }
        std::suspend_never initial_suspend()
        {
            return {};
        }
        std::suspend_never final_suspend() noexcept
        {
            return {};
        }
        void return_void()
        {
        }
        void unhandled_exception()
        {
            std::terminate();
        }
    };
    std::coroutine_handle<> handle;
} suspended;

task read_in_coroutine()
{
    const snapshot *seen = source;
    co_await std::suspend_always{};
    inspect(seen);
}

void start_coroutine()
{
    suspended = read_in_coroutine();
}

void resume_coroutine()
{
    suspended.handle.resume();
}

namespace context = boost::context;
context::fiber fibre;

template <typename Stack>
void start_fibre()
{
    auto body = [](context::fiber &&caller) {
        const snapshot *seen = source;
        caller = std::move(caller).resume();
        inspect(seen);
        return std::move(caller);
    };
    fibre = context::fiber(std::allocator_arg, Stack(), body).resume();
}

void resume_fibre()
{
    fibre = std::move(fibre).resume();
}

/* The first stack comes from malloc; the second is a mapping with a guard page. */
const shape shapes[] = {
    {"map", 100'000, 0, hold, read_held},
    {"nested-vector", 0, 30'000, hold, read_held},
    {"posted-lambda", 8, 8, in_thread<post>, run_posted},
    {"coroutine", 8, 8, in_thread<start_coroutine>, resume_coroutine},
    {"fibre", 8, 8, in_thread<start_fibre<context::fixedsize_stack>>, resume_fibre},
    {"mapped-fibre", 8, 8, in_thread<start_fibre<context::protected_fixedsize_stack>>,
     resume_fibre},
};

int run()
{
    alarm(DEADLINE_S);
    in_thread<publish>();
    current->take();
    in_thread<drop>();
    in_thread<churn>();
    current->resume();

    rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    bool bounded = usage.ru_maxrss <= RSS_LIMIT_KB;
    const char *verdict = !survived ? "OVERWRITTEN" : bounded ? "ok" : "UNBOUNDED";
    printf("%s %s peak_rss_kb=%ld\n", verdict, current->name, usage.ru_maxrss);
    return !(survived && bounded);
}
} // namespace

int main(int argc, char **argv)
{
    for (current = shapes; current < std::end(shapes); current++)
        if (argc < 2)
            puts(current->name);
        else if (!strcmp(argv[1], current->name))
            return run();
    return argc < 2 ? 0 : 2;
}
