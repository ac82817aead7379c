/* Recognises the sanitizers that bring their own malloc. Behind one of them the shim would defer
 * nothing, and ahead of one it would blind it, or crash it while it starts. */
#include "sanitizer_check.h"

#include <unistd.h>

#include "sys/os.h"
#include "sys/sanitizer.h"

HP_WEAK void __asan_init(void), __tsan_init(void), __msan_init(void), __hwasan_init(void),
    __lsan_init(void);

/* The sanitizer may have called the shim in the middle of its own start, when even the string
 * functions that it wraps cannot be used. So the message is a constant. */
#define REFUSE(entry, name)                                                                        \
    do {                                                                                           \
        static const char message[] =                                                              \
            "hpshim: this program is built with " name ", which needs its own malloc; build it "   \
            "without -fsanitize, or leave the shim out and use hp_retire with -lhp\n";             \
        if (entry)                                                                                 \
            stop(message, sizeof message - 1);                                                     \
    } while (0)

static _Noreturn void stop(const char *message, size_t length)
{
    hp_os_write(STDERR_FILENO, message, length);
    hp_os_exit(2);
}

void hp_sanitizer_check(void)
{
    REFUSE(__asan_init, "AddressSanitizer");
    REFUSE(__tsan_init, "ThreadSanitizer");
    REFUSE(__msan_init, "MemorySanitizer");
    REFUSE(__hwasan_init, "HWAddressSanitizer");
    REFUSE(__lsan_init, "LeakSanitizer");
}
