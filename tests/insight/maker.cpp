// A library that origins.cpp loads late.
#include <cstdlib>

extern "C" void *maker_malloc()
{
    return std::calloc(3, 8) ?: (std::abort(), nullptr);
}

extern "C" void *maker_new()
{
    return new long(7);
}
