/* C++'s operator new and delete. They are here because mimalloc defines them too, and a C++
 * library that is loaded late would otherwise bind to those.
 *
 * A program may replace some forms and rely on the others calling them, so each form calls the
 * public symbol that the standard names. Failure is left to the C++ library's own operator,
 * which knows the new-handler and how to throw. */
#include <dlfcn.h>
#include <malloc.h>
#include <stdlib.h>

#include "diagnose/symbol.h"
#include "libc/next.h"
#include "sys/loader.h"
#include "sys/message.h"

#define OPERATOR(result, name, symbol, ...)                                                        \
    HP_EXPORT result name(__VA_ARGS__) __asm__(symbol);                                            \
    HP_NOINLINE result name(__VA_ARGS__)
#define IGNORED(type, name) __attribute__((unused)) type name
#define TAG IGNORED(const void *, tag)
#define SIZE IGNORED(size_t, size)

typedef void *(*any_new)(size_t size, uintptr_t second, uintptr_t third);

static any_new find_theirs(const char *symbol)
{
    static const char *const libraries[] = {"libstdc++.so.6", "libc++.so.1"};
    any_new theirs = NULL;
    for (size_t i = 0; i < hp_countof(libraries) && !theirs; i++) {
        void *library = dlopen(libraries[i], RTLD_LAZY | RTLD_NOLOAD);
        theirs = library ? (any_new)dlsym(library, symbol) : NULL;
    }
    hp_loader_forget_error();
    return theirs;
}

HP_COLD static void *fail(const char *symbol, size_t size, uintptr_t second, uintptr_t third)
{
    any_new theirs = find_theirs(symbol);
    if (!theirs && !strstr(symbol, "nothrow"))
        hp_fatal("operator new: no memory for %zu bytes, and no C++ library to throw with", size);
    return theirs ? theirs(size, second, third) : NULL;
}

#define NEW "_Znwm"
#define NEW_ARRAY "_Znam"
#define DELETE "_ZdlPv"
#define DELETE_ARRAY "_ZdaPv"
#define ALIGNED "St11align_val_t"
#define NOTHROW "RKSt9nothrow_t"

OPERATOR(void *, hp_new, NEW, size_t size)
{
    void *block = malloc(size);
    return hp_likely(block) ? block : fail(NEW, size, 0, 0);
}

OPERATOR(void *, hp_new_aligned, NEW ALIGNED, size_t size, size_t alignment)
{
    void *block = aligned_alloc(alignment, size);
    return hp_likely(block) ? block : fail(NEW ALIGNED, size, alignment, 0);
}

OPERATOR(void *, hp_new_array, NEW_ARRAY, size_t size)
{
    return hp_new(size);
}

OPERATOR(void *, hp_new_array_aligned, NEW_ARRAY ALIGNED, size_t size, size_t alignment)
{
    return hp_new_aligned(size, alignment);
}

static bool are_ours(uintptr_t single, uintptr_t array)
{
    return hp_is_shim_code(single) && hp_is_shim_code(array);
}

/* If a throwing form has been replaced, only C++ code can call it and catch. Every call then goes
 * to the C++ library, so its operator is looked up at the start: that takes the loader's lock. */
#define NOTHROW_FORM(name, symbol, ours, allocation, second, third, ...)                           \
    static _Atomic(any_new) name##_theirs;                                                         \
    __attribute__((constructor)) static void name##_look_up(void)                                  \
    {                                                                                              \
        if (!(ours))                                                                               \
            hp_store(&name##_theirs, find_theirs(symbol));                                         \
    }                                                                                              \
    OPERATOR(void *, name, symbol, size_t size, __VA_ARGS__)                                       \
    {                                                                                              \
        any_new theirs = hp_load(&name##_theirs);                                                  \
        if (theirs)                                                                                \
            return theirs(size, (uintptr_t)(second), (uintptr_t)(third));                          \
        void *block = (ours) ? (allocation) : NULL;                                                \
        return block ? block : fail(symbol, size, (uintptr_t)(second), (uintptr_t)(third));        \
    }

#define DEFINE_NOTHROW(name, symbol)                                                               \
    NOTHROW_FORM(name##_nothrow, symbol NOTHROW, are_ours((uintptr_t)hp_new, (uintptr_t)(name)),   \
                 malloc(size), tag, 0, const void *tag)                                            \
    NOTHROW_FORM(name##_aligned_nothrow, symbol ALIGNED NOTHROW,                                   \
                 are_ours((uintptr_t)hp_new_aligned, (uintptr_t)name##_aligned),                   \
                 aligned_alloc(alignment, size), alignment, tag, size_t alignment,                 \
                 const void *tag)

DEFINE_NOTHROW(hp_new, NEW)
DEFINE_NOTHROW(hp_new_array, NEW_ARRAY)

#define DEFINE_DELETE(name, symbol, plain, aligned)                                                \
    OPERATOR(void, name, symbol, void *block)                                                      \
    {                                                                                              \
        plain;                                                                                     \
    }                                                                                              \
    OPERATOR(void, name##_aligned, symbol ALIGNED, void *block, IGNORED(size_t, alignment))        \
    {                                                                                              \
        aligned;                                                                                   \
    }                                                                                              \
    OPERATOR(void, name##_sized, symbol "m", void *block, SIZE)                                    \
    {                                                                                              \
        name(block);                                                                               \
    }                                                                                              \
    OPERATOR(void, name##_nothrow, symbol NOTHROW, void *block, TAG)                               \
    {                                                                                              \
        name(block);                                                                               \
    }                                                                                              \
    OPERATOR(void, name##_sized_aligned, symbol "m" ALIGNED, void *block, SIZE, size_t alignment)  \
    {                                                                                              \
        name##_aligned(block, alignment);                                                          \
    }                                                                                              \
    OPERATOR(void, name##_aligned_nothrow, symbol ALIGNED NOTHROW, void *block, size_t alignment,  \
             TAG)                                                                                  \
    {                                                                                              \
        name##_aligned(block, alignment);                                                          \
    }

DEFINE_DELETE(hp_delete, DELETE, free(block), free(block))
DEFINE_DELETE(hp_delete_array, DELETE_ARRAY, hp_delete(block), hp_delete_aligned(block, alignment))
