// Allocates from several places, in numbers that add up differently for every set of them.
#include <dlfcn.h>
#include <memory>

#include "subject.h"

extern "C" NAMED void *by_tail_call()
{
    return malloc(24);
}

extern "C" NAMED char *by_strdup()
{
    char *copy = strdup("text");
    KEEP_FRAME();
    return copy;
}

namespace shop
{
template <typename T>
struct shelf {
    NAMED static std::unique_ptr<T> stock()
    {
        auto item = std::make_unique<T>();
        KEEP_FRAME();
        return item;
    }
};
} // namespace shop

static void repeat(int times, void (*step)())
{
    while (times--)
        step();
}

static void *(*maker_malloc)(), *(*maker_new)();

int main(int argc, char **argv)
{
    repeat(1000, [] { free(by_tail_call()); });
    repeat(2000, [] { free(by_strdup()); });
    repeat(4000, [] { shop::shelf<long>::stock(); });
    repeat(8000, [] { free(strdup("other")), delete new int, free(malloc(24)); });

    void *library = dlopen(argv[1], RTLD_NOW);
    CHECK(library);
    maker_malloc = reinterpret_cast<void *(*)()>(dlsym(library, "maker_malloc"));
    maker_new = reinterpret_cast<void *(*)()>(dlsym(library, "maker_new"));
    repeat(100, [] { free(maker_malloc()); });
    repeat(200, [] { delete static_cast<long *>(maker_new()); });
    return dlclose(library);
}
