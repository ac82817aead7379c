// A library that origins.cpp loads late.
#include <cstdlib>

extern "C" void *maker_malloc()
{
    void *block = std::calloc(3, 8);
    if (!block)
        std::abort();
    return block;
}

extern "C" void *maker_new()
{
    return new long(7);
}
