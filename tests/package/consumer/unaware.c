/* Names no symbol of the shim, not even malloc, and succeeds only if the shim is loaded anyway. */
#include <dlfcn.h>
#include <stdbool.h>

int main(void)
{
    bool (*is_active)(void) = (bool (*)(void))dlsym(RTLD_DEFAULT, "hp_shim_active");
    return !(is_active && is_active());
}
