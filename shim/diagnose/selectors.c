/* Matches an allocation against the selectors of HP_POOLS.
 *
 * An allocation belongs to the innermost caller that is not part of the C or C++ runtime, or to
 * any frame on the way there. Each return address is judged once. */
#include "selectors.h"

#include <ctype.h>
#include <dlfcn.h>

#include "callers.h"
#include "memo.h"
#include "reclaim/registry.h"
#include "sample.h"
#include "symbol.h"
#include "sys/message.h"

enum verdict { UNKNOWN, CHOSEN, NOT_CHOSEN, ASK_CALLER };

static struct hp_memo verdicts;
static _Atomic uint64_t matches[HP_MAX_SELECTORS]; /* calls in the code, not allocations */
static bool by_origin;                             /* written once, at start */
static pid_t first_process;                        /* likewise */

void hp_select_start(void)
{
    first_process = hp_os_pid();
    for (size_t i = 0; i < hp_options.selector_count; i++)
        by_origin |= hp_options.selectors[i].kind != HP_SELECT_SIZE;
}

bool hp_select_is_by_origin(void)
{
    return by_origin;
}

void hp_select_prepare(struct hp_cache *cache)
{
    const struct hp_selector *first = hp_options.selectors;
    bool by_size = hp_options.selector_count && first->kind == HP_SELECT_SIZE;
    size_t end = hp_options.whole_heap ? HP_SMALL_MAX + 1
                 : by_size             ? hp_min(first->max, HP_SMALL_MAX) + 1
                                       : 0;
    cache->least = hp_options.whole_heap ? 0 : hp_min(first->min, end);
    cache->sizes = hp_sampling() ? 0 : end - cache->least;
}

/* "queue", "libqueue" and "libqueue.so" all name libqueue.so.1 and libqueue-1.2.so. */
static bool names_file(const char *name, const char *path)
{
    if (strchr(name, '/')) {
        name = hp_after(name, "./") ? name + 1 : name;
        return strcmp(path + hp_less(strlen(path), strlen(name)), name) == 0;
    }
    const char *file = basename(path), *rest = hp_after(file, name);
    if (!rest && hp_after(file, "lib"))
        rest = hp_after(file + 3, name);
    return rest && (!rest[0] || rest[0] == '.' || (rest[0] == '-' && isdigit(rest[1])));
}

/* In a C++ symbol, each part of "Queue::push" stands behind its length. */
static bool names_function(const char *name, const char *symbol)
{
    if (!hp_after(symbol, "_Z") || hp_after(name, "_Z"))
        return strcspn(name, ".") == strlen(symbol) && symbol[0] && hp_after(name, symbol);
    for (const char *part = name; symbol && *part && *part != '('; part += strspn(part, ":")) {
        char mangled[sizeof hp_options.selectors->name + 4];
        size_t length = strcspn(part, ":(");
        hp_format(mangled, sizeof mangled, "%zu%.*s", length, (int)length, part);
        symbol = strstr(symbol, mangled);
        part += length;
    }
    return symbol;
}

static bool is_named(const struct hp_selector *selector, uintptr_t address)
{
    hp_place place = hp_place_of(address);
    const struct hp_module *module = hp_place_module(place);
    if (selector->kind == HP_SELECT_SITE)
        return names_function(selector->name, hp_place_function(place));
    return selector->kind == HP_SELECT_LIB && module &&
           (names_file(selector->name, module->path) || names_file(selector->name, module->name));
}

/* A function that ends in `return malloc(size)` leaves no frame; only the call to it is left. */
HP_COLD static enum verdict judge(uintptr_t call)
{
    uintptr_t callee = hp_arch_callee(call + 1, hp_os_peek);
    hp_place place = hp_place_of(call);
    const struct hp_module *module = hp_place_module(place);
    enum verdict verdict = hp_place_is_runtime(place) ? ASK_CALLER : NOT_CHOSEN;
    for (size_t i = 0; i < hp_options.selector_count; i++) {
        const struct hp_selector *selector = &hp_options.selectors[i];
        if (is_named(selector, call) || (callee && is_named(selector, callee))) {
            atomic_fetch_add(&matches[i], 1);
            verdict = CHOSEN;
        }
    }
    /* The loader allocates for a module before the table has it. */
    if (module || verdict == CHOSEN)
        hp_memo_put(&verdicts, call, verdict);
    return verdict;
}

static enum verdict verdict_on(uintptr_t call)
{
    enum verdict verdict = (enum verdict)hp_memo_get(&verdicts, call);
    return hp_likely(verdict) ? verdict : judge(call);
}

/* Where the origin cannot be found, the block is deferred. */
HP_NOINLINE static bool has_chosen_origin(void)
{
    struct hp_callers callers;
    enum verdict verdict = ASK_CALLER;
    if (hp_unwinder_loading)
        return false;
    hp_callers_here(&callers);
    for (size_t i = 0; i < callers.count && verdict == ASK_CALLER; i++)
        verdict = verdict_on(callers.addresses[i]);
    return verdict == CHOSEN ||
           (verdict == ASK_CALLER && (!callers.count || callers.count == HP_CALLERS));
}

bool hp_select(size_t size, const void *caller)
{
    if (hp_options.whole_heap)
        return true;
    for (size_t i = 0; i < hp_options.selector_count; i++) {
        const struct hp_selector *selector = &hp_options.selectors[i];
        if (selector->kind == HP_SELECT_SIZE && size >= selector->min && size <= selector->max)
            return true;
    }
    enum verdict verdict = by_origin ? verdict_on((uintptr_t)caller - 1) : NOT_CHOSEN;
    return verdict == CHOSEN || (verdict == ASK_CALLER && hp_thread_self() && has_chosen_origin());
}

void hp_select_forget(void)
{
    atomic_fetch_add(&verdicts.era, 1);
}

static const char *prefix_of(const struct hp_selector *selector)
{
    return selector->kind == HP_SELECT_LIB ? "lib:" : "site:";
}

void hp_select_report(struct hp_report *report)
{
    if (!by_origin)
        return;
    hp_report_array(report, "selectors");
    for (size_t i = 0; i < hp_options.selector_count; i++) {
        const struct hp_selector *selector = &hp_options.selectors[i];
        char text[sizeof selector->name + 8];
        if (selector->kind == HP_SELECT_SIZE)
            continue;
        hp_format(text, sizeof text, "%s%s", prefix_of(selector), selector->name);
        hp_report_object(report, NULL);
        hp_report_string(report, "selector", text);
        hp_report_number(report, "matches", hp_load(&matches[i]));
        hp_report_end(report);
    }
    hp_report_end(report);
}

/* The child of a fork mostly runs a small part of the program. */
void hp_select_review(void)
{
    if (hp_os_pid() != first_process)
        return;
    for (size_t i = 0; i < hp_options.selector_count; i++) {
        const struct hp_selector *selector = &hp_options.selectors[i];
        if (selector->kind != HP_SELECT_SIZE && !hp_load(&matches[i]))
            hp_warn("HP_POOLS: %s%s never matched an allocation; check the name%s",
                    prefix_of(selector), selector->name,
                    selector->kind == HP_SELECT_SITE
                        ? ", and that it is neither inlined nor stripped"
                        : "");
    }
}
