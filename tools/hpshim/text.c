/* Turns untrusted names and raw numbers into text for people. */
#include "text.h"

#include <inttypes.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base.h"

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

struct label text_count(uint64_t count)
{
    struct label digits;
    struct label label = {{0}};
    int length = snprintf(digits.text, sizeof digits.text, "%" PRIu64, count);
    char *next = label.text;
    for (int i = 0; i < length; i++) {
        if (i && (length - i) % 3 == 0)
            *next++ = ',';
        *next++ = digits.text[i];
    }
    return label;
}

/* `value` is in units[0], and each unit is `step` of the one before. */
static struct label scaled(uint64_t value, double step, const char *const *units)
{
    struct label label;
    double amount = (double)value;
    size_t unit = 0;
    for (; amount >= step && units[unit + 1]; unit++)
        amount /= step;
    snprintf(label.text, sizeof label.text, "%.*f %s", unit ? 1 : 0, amount, units[unit]);
    return label;
}

struct label text_bytes(uint64_t bytes)
{
    return scaled(bytes, 1024, (const char *const[]){"B", "KiB", "MiB", "GiB", "TiB", NULL});
}

struct label text_short_duration(uint64_t ns)
{
    return scaled(ns, 1000, (const char *const[]){"ns", "us", "ms", "s", NULL});
}

struct label text_duration(uint64_t ms)
{
    struct label label;
    uint64_t seconds = ms / 1000;
    uint64_t minutes = seconds / 60;
    if (!minutes)
        return scaled(ms, 1000, (const char *const[]){"ms", "s", NULL});
    if (minutes < 60)
        snprintf(label.text, sizeof label.text, "%" PRIu64 " min %" PRIu64 " s", minutes,
                 seconds % 60);
    else
        snprintf(label.text, sizeof label.text, "%" PRIu64 " h %" PRIu64 " min", minutes / 60,
                 minutes % 60);
    return label;
}

const char *text_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
