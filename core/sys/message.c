/* Formats messages. */
#include "message.h"

#include <stdlib.h>

#include "os.h"
#include "stderr.h"
#include "text.h"

static void say(const char *format, va_list arguments)
{
    char raw[480], line[512];
    hp_text_addv(&(struct hp_text){.data = raw, .capacity = sizeof raw}, format, arguments);
    struct hp_text text = {.data = line, .capacity = sizeof line};
    hp_text_add(&text, "hpshim: ");
    hp_text_add_escaped(&text, raw, false);
    line[text.length] = '\n';
    hp_stderr_write(line, text.length + 1);
}

#define SAY(format)                                                                                \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        say(format, arguments);                                                                    \
        va_end(arguments);                                                                         \
    } while (0)

void hp_warn(const char *format, ...)
{
    SAY(format);
}

void hp_fatal(const char *format, ...)
{
    SAY(format);
    abort();
}

void hp_refuse(const char *format, ...)
{
    SAY(format);
    hp_os_exit(2);
}

/* glibc 2.32 replaced the table with the function. strerror may allocate, and takes locks. */
__attribute__((weak)) const char *hp_strerrordesc(int error) __asm__("strerrordesc_np");
extern __attribute__((weak)) const char *const hp_errlist[] __asm__("_sys_errlist");

const char *hp_error_text(int error)
{
    const char *text = hp_strerrordesc                ? hp_strerrordesc(error)
                       : (unsigned)error <= EHWPOISON ? hp_errlist[error]
                                                      : NULL;
    return text ? text : "Unknown error";
}
