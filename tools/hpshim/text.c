/* Makes untrusted bytes safe to show. */
#include "text.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "alloc.h"

/* Returns the length of the UTF-8 sequence at `bytes`, or 0 if it is invalid. */
static size_t decode(const char *bytes, size_t available, uint32_t *code)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    uint32_t lead = (unsigned char)bytes[0];
    *code = lead;
    if (lead < 0x80)
        return 1;
    size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || length > available)
        return 0;
    *code = lead & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        uint32_t next = (unsigned char)bytes[i];
        if ((next & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (next & 0x3f);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < smallest[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

/* C0, C1, and the characters that break a line or reverse its direction. */
static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

void text_put(FILE *out, const char *string)
{
    for (const char *end = string + strlen(string); string < end;) {
        uint32_t code;
        size_t length = decode(string, (size_t)(end - string), &code);
        if (length && !is_control(code)) {
            fwrite(string, 1, length, out);
            string += length;
        } else {
            fprintf(out, "\\x%02x", (unsigned char)*string++);
        }
    }
}

char *text_repair(const char *bytes, size_t *length)
{
    static const char replacement[] = "\xef\xbf\xbd";
    char *copy = must(calloc(*length + 1, sizeof replacement - 1));
    char *next = copy;
    for (const char *end = bytes + *length; bytes < end;) {
        uint32_t code;
        size_t valid = decode(bytes, (size_t)(end - bytes), &code);
        next = valid ? mempcpy(next, bytes, valid) : stpcpy(next, replacement);
        bytes += valid ? valid : 1;
    }
    *length = (size_t)(next - copy);
    return copy;
}
