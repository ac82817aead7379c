/* Formatting and escaping that are safe in a signal handler. */
#include "text.h"

#include "os.h"

static void grow(struct hp_text *text, size_t needed)
{
    size_t capacity = hp_round_up(2 * needed, 16 * HP_KIB);
    char *data = hp_os_map(capacity);
    if (!data)
        return;
    if (text->mapped) {
        memcpy(data, text->data, text->length);
        hp_os_unmap(text->data, text->capacity);
    }
    text->data = data;
    text->capacity = capacity;
    text->mapped = true;
}

void hp_text_append(struct hp_text *text, const char *bytes, size_t size)
{
    if (text->length + size >= text->capacity && (text->mapped || !text->data))
        grow(text, text->length + size + 1);
    text->cut |= text->length + size >= text->capacity;
    if (!text->data)
        return;
    size = hp_min(size, text->capacity - text->length - 1);
    memcpy(text->data + text->length, bytes, size);
    text->length += size;
    text->data[text->length] = '\0';
}

void hp_text_free(struct hp_text *text)
{
    if (text->mapped)
        hp_os_unmap(text->data, text->capacity);
    *text = (struct hp_text){0};
}

/* A negative width pads on the right. */
static void add_padded(struct hp_text *text, const char *bytes, size_t size, long width)
{
    for (long pad = width - (long)size; pad > 0; pad--)
        hp_text_append(text, " ", 1);
    hp_text_append(text, bytes, size);
    for (long pad = -width - (long)size; pad > 0; pad--)
        hp_text_append(text, " ", 1);
}

static void add_number(struct hp_text *text, uint64_t value, char conversion, long width)
{
    char digits[24], *end = digits + sizeof digits, *at = end;
    unsigned base = conversion == 'x' || conversion == 'p' ? 16 : 10;
    bool negative = conversion == 'd' && (int64_t)value < 0;
    if (negative)
        value = -value;
    do
        *--at = "0123456789abcdef"[value % base];
    while (value /= base);
    if (negative)
        *--at = '-';
    if (conversion == 'p') {
        *--at = 'x';
        *--at = '0';
    }
    add_padded(text, at, (size_t)(end - at), width);
}

/* Adds the conversion that follows a percent sign, and returns where it ends. */
static const char *convert(struct hp_text *text, const char *at, va_list *arguments)
{
    long sign = *at == '-' ? -1 : 1, width = 0;
    size_t limit = SIZE_MAX;
    at += sign < 0;
    for (; *at == '*' || (*at >= '0' && *at <= '9'); at++)
        width = *at == '*' ? va_arg(*arguments, int) : width * 10 + (*at - '0');
    width *= sign;
    if (at[0] == '.' && at[1] == '*') {
        limit = (size_t)va_arg(*arguments, int);
        at += 2;
    }
    bool wide = *at == 'l' || *at == 'z';
    at += wide;

    if (*at == 's') {
        const char *string = va_arg(*arguments, const char *);
        add_padded(text, string, strnlen(string, limit), width);
    } else if (*at == 'c' || *at == '%') {
        add_padded(text, &(char){(char)(*at == '%' ? '%' : va_arg(*arguments, int))}, 1, width);
    } else if (*at == 'p') {
        add_number(text, (uintptr_t)va_arg(*arguments, void *), *at, width);
    } else if (wide) {
        add_number(text, va_arg(*arguments, unsigned long), *at, width);
    } else {
        int value = va_arg(*arguments, int);
        add_number(text, *at == 'd' ? (uint64_t)value : (unsigned)value, *at, width);
    }
    return at + 1;
}

void hp_text_addv(struct hp_text *text, const char *format, va_list arguments)
{
    va_list rest;
    va_copy(rest, arguments);
    do {
        size_t plain = strcspn(format, "%");
        hp_text_append(text, format, plain);
        format = format[plain] ? convert(text, format + plain + 1, &rest) : format + plain;
    } while (*format);
    va_end(rest);
}

void hp_text_add(struct hp_text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    hp_text_addv(text, format, arguments);
    va_end(arguments);
}

bool hp_format(char *buffer, size_t size, const char *format, ...)
{
    struct hp_text text = {.data = buffer, .capacity = size};
    va_list arguments;
    va_start(arguments, format);
    hp_text_addv(&text, format, arguments);
    va_end(arguments);
    return !text.cut;
}

/* Decodes one character and returns its length, or 0 if the bytes are not UTF-8. */
static size_t decode(const unsigned char *bytes, uint32_t *code)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    *code = bytes[0];
    if (*code < 0x80)
        return 1;
    if (*code < 0xc0 || *code >= 0xf8)
        return 0;
    size_t length = *code >= 0xf0 ? 4 : *code >= 0xe0 ? 3 : 2;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3f);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < smallest[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

void hp_text_add_escaped(struct hp_text *text, const char *string, bool quoted)
{
    hp_text_append(text, "\"", quoted);
    while (*string) {
        uint32_t code;
        size_t length = decode((const unsigned char *)string, &code);
        if (!length)
            hp_text_add(text, "\xef\xbf\xbd");
        else if (code < 0x20 || (code >= 0x7f && code < 0xa0))
            hp_text_add(text, "\\u00%x%x", code >> 4, code & 15);
        else if (quoted && (code == '"' || code == '\\'))
            hp_text_add(text, "\\%c", *string);
        else
            hp_text_append(text, string, length);
        string += hp_max(length, 1);
    }
    hp_text_append(text, "\"", quoted);
}
