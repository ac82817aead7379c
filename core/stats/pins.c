/* Works out what each thread holds back, for the dump. */
#include "pins.h"

#include "reclaim/counters.h"
#include "reclaim/hazards.h"
#include "reclaim/retire.h"

void hp_pins_add(struct hp_pins *pins, struct hp_pin pin)
{
    pins->total += pin.blocks;
    for (size_t i = 0; i < hp_countof(pins->top); i++) {
        if (pin.blocks > pins->top[i].blocks) {
            struct hp_pin lesser = pins->top[i];
            pins->top[i] = pin;
            pin = lesser;
        }
    }
}

struct search {
    struct hp_pins *pins;
    bool (*is_pending)(uintptr_t address);
};

static void add_hazard(uintptr_t hazard, size_t number, void *context)
{
    struct search *search = context;
    struct hp_pin pin = {hp_untag(hazard), 1, HP_VIA_HAZARD + (uint32_t)number};
    for (size_t i = 0; i < hp_countof(search->pins->top); i++)
        if (search->pins->top[i].address == pin.address)
            return;
    if (search->is_pending(pin.address))
        hp_pins_add(search->pins, pin);
}

void hp_pins_add_hazards(struct hp_pins *pins, const struct hp_thread *thread,
                         bool (*is_pending)(uintptr_t address))
{
    hp_hazards_peek(thread, add_hazard, &(struct search){pins, is_pending});
}

void hp_pins_add_explicit(struct hp_pins *pins, const struct hp_thread *thread)
{
    hp_pins_add_hazards(pins, thread, hp_retire_is_pending);
    /* A section that has outlasted the start of a scan holds back all that is pending, but for
     * the last batches before it. So does an interval, since the younger blocks have gone. */
    uint64_t section = __atomic_load_n(&thread->abi.section, __ATOMIC_RELAXED);
    section = section ? section : __atomic_load_n(&thread->abi.interval, __ATOMIC_RELAXED);
    if (section && section < hp_clock_read()) {
        size_t pending = hp_stats_of_process().pending;
        hp_pins_add(pins, (struct hp_pin){0, hp_less(pending, pins->total), HP_VIA_SECTION});
    }
}

void hp_pins_report(struct hp_report *report, const struct hp_pins *pins)
{
    static const char *const names[] = {"stack", "register", "thread-local",
                                        "range", "argument", "read section"};
    hp_report_array(report, "pins");
    for (size_t i = 0; i < hp_countof(pins->top) && pins->top[i].blocks; i++) {
        struct hp_pin pin = pins->top[i];
        unsigned number = pin.via - HP_VIA_HAZARD;
        char via[24];
        if (pin.via < HP_VIA_HAZARD)
            hp_format(via, sizeof via, "%s", names[pin.via]);
        else if (number < HP_SLOTS)
            hp_format(via, sizeof via, "slot %u", number);
        else
            hp_format(via, sizeof via, "guard %u", number - HP_SLOTS);
        hp_report_object(report, NULL);
        hp_report_string(report, "via", via);
        hp_report_address(report, "address", pin.address);
        hp_report_number(report, "blocks", pin.blocks);
        hp_report_end(report);
    }
    hp_report_end(report);
}
