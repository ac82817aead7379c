// A program that replaces only the plain operators: the standard makes the others call them.
#include <new>

#include "support.h"

static int made, dropped;

NOINLINE void *operator new(size_t size)
{
    made++;
    char *header = static_cast<char *>(malloc(size + 16));
    return header + 16;
}

// NOLINTBEGIN(clang-analyzer-unix.MismatchedDeallocator): it does not see that the forms pair up
NOINLINE void operator delete(void *block) noexcept
{
    dropped++;
    free(static_cast<char *>(block) - 16);
}

static void other_forms_call_the_replacements()
{
    made = dropped = 0;
    operator delete[](operator new[](8));
    operator delete(operator new(8), 8);
    operator delete[](operator new[](8, std::nothrow), 8);
    operator delete(operator new(8, std::nothrow), std::nothrow);
    EXPECT(made == 4 && dropped == 4);
}

static void allocate_without_throwing()
{
    operator delete(operator new(8, std::nothrow));
}

// NOLINTEND(clang-analyzer-unix.MismatchedDeallocator)

// The plugin's constructor calls this, with the loader's lock held.
extern "C" void while_loading()
{
    elsewhere(allocate_without_throwing);
}

static void nothrow_form_needs_no_lock_of_the_loader()
{
    made = 0;
    symbol("libshim-plugin.so", 0, "plugin_free");
    EXPECT(made == 1);
}

const struct test tests[] = {
    SAME(other_forms_call_the_replacements),
    SAME(nothrow_form_needs_no_lock_of_the_loader),
    {},
};
