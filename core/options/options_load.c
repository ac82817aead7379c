/* Where settings come from: a note in the program, then the environment. */
#include <link.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "options.h"
#include "parse.h"
#include "sys/message.h"

extern void *__libc_stack_end;

struct hp_options hp_options;

static void apply(struct hp_span setting, bool compiled_in)
{
    char buffer[480];
    struct hp_text message = {.data = buffer, .capacity = sizeof buffer};
    hp_text_add(&message, compiled_in ? "HP_DEFAULT_OPTIONS: " : "");
    enum hp_verdict verdict = hp_options_set(&hp_options, setting.at, setting.length, &message);
    if (verdict == HP_OPTION_INVALID)
        hp_refuse("%s", buffer);
    if (verdict == HP_OPTION_MISSPELT)
        hp_warn("%s", buffer);
    if (verdict == HP_OPTION_FOREIGN && compiled_in && setting.length)
        hp_warn("%s\"%.*s\" is ignored; write NAME=VALUE; NAME=VALUE", buffer, HP_SPAN(setting));
}

static void apply_notes(const char *at, const char *end, size_t alignment)
{
    while (at + sizeof(ElfW(Nhdr)) <= end) {
        const ElfW(Nhdr) *note = (const void *)at;
        const char *text = at + hp_round_up(sizeof *note + note->n_namesz, alignment);
        at = text + hp_round_up(note->n_descsz, alignment);
        if (at > end || note->n_namesz != sizeof "hpshim" ||
            memcmp(note + 1, "hpshim", sizeof "hpshim") != 0)
            continue;
        for (struct hp_span rest = {text, strnlen(text, note->n_descsz)}; rest.at;)
            apply(hp_span_cut(&rest, ';'), true);
    }
}

static int apply_program(struct dl_phdr_info *program, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    for (size_t i = 0; i < program->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &program->dlpi_phdr[i];
        const char *start = (const char *)(program->dlpi_addr + segment->p_vaddr);
        if (segment->p_type == PT_NOTE)
            apply_notes(start, start + segment->p_memsz, segment->p_align == 8 ? 8 : 4);
    }
    return 1; /* the program comes first, and libraries have no say */
}

/* Before libc's constructor `environ` is unset; the kernel's copy follows argc and argv. */
static char **environment(void)
{
    if (environ || program_invocation_name[0])
        return environ;
    char **start = __libc_stack_end;
    return start + (uintptr_t)start[0] + 2;
}

void hp_options_load(void)
{
    hp_options_reset(&hp_options);
    dl_iterate_phdr(apply_program, NULL);
    for (char **entry = getauxval(AT_SECURE) ? NULL : environment(); entry && *entry; entry++)
        if ((**entry | ' ') == 'h')
            apply((struct hp_span){*entry, strlen(*entry)}, false);

    if (hp_options.stats_signal && hp_options.stats_signal == hp_options.signal)
        hp_refuse("HP_STATS_SIGNAL: it is the same as HP_SIGNAL; use two different signals");
    if (!hp_options.stats[0] && (hp_options.stats_signal || hp_options.stats_interval))
        hp_format(hp_options.stats, sizeof hp_options.stats, HP_STATS_STDERR);
}
