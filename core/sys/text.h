/* Text that is built without malloc or stdio, and so also inside free() or a signal handler.
 * Formats take %s, %.*s, %c, %d, %u, %x, %p and %%, with l or z, and a width that may be * or
 * follow a minus. */
#ifndef HP_TEXT_H
#define HP_TEXT_H

#include <stdarg.h>

#include "base.h"

/* All zero: it grows, and hp_text_free ends it. With `data` and `capacity` given: it is cut. */
struct hp_text {
    char *data; /* always terminated, once anything has been added */
    size_t capacity;
    size_t length;
    bool mapped;
    bool cut;
};

void hp_text_append(struct hp_text *text, const char *bytes, size_t size);
HP_PRINTF(2) void hp_text_add(struct hp_text *text, const char *format, ...);
void hp_text_addv(struct hp_text *text, const char *format, va_list arguments);
void hp_text_free(struct hp_text *text);

/* Adds a user's text so that it stays text: control characters are escaped, invalid UTF-8 is
 * replaced, and with `quoted` the result is a JSON string. */
void hp_text_add_escaped(struct hp_text *text, const char *string, bool quoted);

/* As snprintf. Returns false if the result was cut. */
HP_PRINTF(3) bool hp_format(char *buffer, size_t size, const char *format, ...);

/* What follows `prefix` in `text`, or NULL. */
static inline const char *hp_after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

#endif
