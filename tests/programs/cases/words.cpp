// Builds and drops trees in several threads, and ends each with an exception.
#include <cstdio>
#include <map>
#include <thread>

static void count(unsigned seed, size_t *result)
{
    try {
        std::map<unsigned, unsigned> seen;
        for (unsigned i = 0; i < 100000; i++) {
            seed = seed * 1103515245 + 12345;
            if (!seen.erase(seed >> 22))
                seen[seed >> 22] = i;
        }
        throw seen.size();
    } catch (size_t size) {
        *result = size;
    }
}

int main()
{
    size_t sizes[2];
    std::thread first(count, 1, &sizes[0]), second(count, 2, &sizes[1]);
    first.join();
    second.join();
    std::printf("%zu %zu\n", sizes[0], sizes[1]);
}
