/* The only file that calls libunwind.
 *
 * Its local interface takes the loader's lock, trusts the stack and knows only the calling thread.
 * So this uses the remote one on the process itself, with reads that cannot fault and a
 * lock-free search of the modules. One thread unwinds at a time, with signals blocked, so no
 * handler interrupts the shim's own use of libunwind's locks. */
#include "unwinder.h"

#include <dlfcn.h>
#include <libunwind.h>
#include <unistd.h>

#include "libc/glibc.h"
#include "libc/modules.h"
#include "sys/loader.h"
#include "sys/os.h"

#define QUOTE(text) #text
#define SYMBOL(library, function) (__typeof__(&function))dlsym(library, QUOTE(function))
#define LINE_BYTES 1024

/* libunwind exports it for its own ptrace library, and declares it nowhere. */
int UNW_OBJ(dwarf_search_unwind_table)(unw_addr_space_t space, unw_word_t pc, unw_dyn_info_t *table,
                                       unw_proc_info_t *info, int with_rules, void *argument);

HP_TLS bool hp_unwinding, hp_unwinder_loading;

/* Written by the thread that loads it, before `state` says so. */
static struct {
    __typeof__(&unw_init_remote) begin;
    __typeof__(&unw_step) step;
    __typeof__(&unw_get_reg) get;
    __typeof__(&unw_is_signal_frame) is_signal_frame;
    __typeof__(&UNW_OBJ(dwarf_search_unwind_table)) search;
    unw_addr_space_t space;
} library;
static _Atomic enum { UNWANTED, LOADING, LOADED, MISSING } state;

static _Atomic uintptr_t owner; /* a thread pointer; it owns `work` */
static struct {
    _Alignas(16) char stack[64 * HP_KIB];
    ucontext_t context;
    bool fp_is_unknown;
    uintptr_t sp; /* of the frame that is being left */
    uintptr_t line_addresses[16];
    char lines[16][LINE_BYTES];
    struct hp_frames frames;
    void (*use)(const struct hp_frames *frames, void *context);
} work;

static bool peek(void *to, uintptr_t from, size_t size)
{
    uintptr_t line = from - from % LINE_BYTES;
    size_t index = line / LINE_BYTES % hp_countof(work.lines);
    if (!line || from + size > line + LINE_BYTES)
        return hp_os_peek(to, from, size);
    if (work.line_addresses[index] != line)
        work.line_addresses[index] = hp_os_peek(work.lines[index], line, LINE_BYTES) ? line : 0;
    memcpy(to, &work.lines[index][from - line], size);
    return work.line_addresses[index];
}

static int read_memory(unw_addr_space_t space, unw_word_t address, unw_word_t *value, int write,
                       void *unused)
{
    (void)space, (void)unused;
    return !write && peek(value, address, sizeof *value) ? 0 : -UNW_EINVAL;
}

/* The kernel tells only the sp and pc of a blocked thread. A function that keeps a frame pointer
 * has it point at the pair of its caller's and its return address, so this finds the nearest pair
 * that can be one, and that is not left over from a call which has returned. */
static uintptr_t guess_frame_pointer(uintptr_t pc)
{
    enum { LARGEST_FRAME = 16 * HP_KIB, LARGEST_FUNCTION = 16 * HP_KIB };
    struct hp_mapped_module object;
    uintptr_t pair[2];
    for (uintptr_t at = work.sp; at < work.sp + LARGEST_FRAME && peek(pair, at, sizeof pair);
         at += 16) {
        uintptr_t callee = hp_arch_callee(pair[1], peek);
        if (hp_module_find(pair[1], &object) &&
            (callee ? pc - callee < LARGEST_FUNCTION : pair[0] - at < HP_MIB || pair[0] < HP_PAGE))
            return at;
    }
    return 0;
}

static int read_register(unw_addr_space_t space, unw_regnum_t number, unw_word_t *value, int write,
                         void *unused)
{
    (void)space, (void)unused;
    if (write || number < 0 || number > HP_DWARF_PC)
        return -UNW_EBADREG;
    *value = *hp_arch_context_register(&work.context, (unsigned)number);
    if (number == HP_DWARF_FP && work.fp_is_unknown && work.frames.count)
        *value = guess_frame_pointer(work.frames.frames[work.frames.count - 1].pc);
    return 0;
}

static int find_rules(unw_addr_space_t space, unw_word_t pc, unw_proc_info_t *info, int with_rules,
                      void *argument)
{
    /* .eh_frame_hdr, in the one encoding that linkers write. */
    struct {
        char encoding[4];
        int32_t frames;
        uint32_t count;
    } header;
    struct hp_mapped_module object;
    if (!hp_module_find(pc, &object) || !peek(&header, object.eh_frame_header, sizeof header) ||
        memcmp(header.encoding, "\x01\x1b\x03\x3b", 4) != 0)
        return -UNW_ENOINFO;
    unw_dyn_info_t table = {
        .start_ip = object.start,
        .end_ip = object.end,
        .format = UNW_INFO_FORMAT_REMOTE_TABLE,
        .u.rti = {.segbase = object.eh_frame_header,
                  .table_len = header.count,
                  .table_data = object.eh_frame_header + sizeof header},
    };
    return library.search(space, pc, &table, info, with_rules, argument);
}

static void drop_rules(unw_addr_space_t space, unw_proc_info_t *info, void *unused)
{
    (void)space, (void)info, (void)unused;
}

static int find_generated_code(unw_addr_space_t space, unw_word_t *list, void *unused)
{
    (void)space, (void)list, (void)unused;
    return -UNW_ENOINFO;
}

/* RTLD_LOCAL, or its _Unwind_* functions would get ahead of libgcc's. */
static bool load(void)
{
    unw_accessors_t accessors = {.find_proc_info = find_rules,
                                 .put_unwind_info = drop_rules,
                                 .get_dyn_info_list_addr = find_generated_code,
                                 .access_mem = read_memory,
                                 .access_reg = read_register};
    void *handle = dlopen("libunwind-" HP_ARCH_NAME ".so.8", RTLD_NOW | RTLD_LOCAL);
    if (!handle)
        return false;
    __typeof__(&unw_create_addr_space) create = SYMBOL(handle, unw_create_addr_space);
    library.begin = SYMBOL(handle, unw_init_remote);
    library.step = SYMBOL(handle, unw_step);
    library.get = SYMBOL(handle, unw_get_reg);
    library.is_signal_frame = SYMBOL(handle, unw_is_signal_frame);
    library.search = SYMBOL(handle, UNW_OBJ(dwarf_search_unwind_table));
    return create && library.begin && library.step && library.get && library.is_signal_frame &&
           library.search && (library.space = create(&accessors, 0));
}

void hp_unwinder_load(void)
{
    __typeof__(atomic_load(&state)) unwanted = UNWANTED;
    if (!atomic_compare_exchange_strong(&state, &unwanted, LOADING))
        return;
    hp_unwinder_loading = true;
    atomic_store(&state, load() ? LOADED : MISSING);
    hp_loader_forget_error();
    hp_unwinder_loading = false;
}

bool hp_unwinder_is_loaded(void)
{
    return atomic_load(&state) == LOADED;
}

bool hp_unwinder_is_missing(void)
{
    return atomic_load(&state) == MISSING;
}

static const struct link_map *module_at(uintptr_t address)
{
    struct hp_mapped_module object;
    return hp_module_find(address, &object) ? object.link_map : NULL;
}

/* The program may use the same library. Around its locks that blocks every signal but the shim's,
 * and calls only libc. */
bool hp_unwinder_may_be_locked(const ucontext_t *context)
{
    if (!hp_unwinder_is_loaded() || !sigismember(&context->uc_sigmask, SIGPWR))
        return false;
    const struct link_map *module = module_at(hp_arch_context_pc(context));
    return hp_glibc_owns(module) || module == module_at((uintptr_t)library.step);
}

static void walk(void *context)
{
    unw_cursor_t cursor;
    struct hp_frames *frames = &work.frames;
    struct hp_frame frame = {.interrupted = true};
    memset(work.line_addresses, 0, sizeof work.line_addresses);
    frames->count = 0;
    int more = library.begin(&cursor, library.space, NULL) == 0 ? 1 : -1;
    while (more > 0 && frames->count < HP_UNWIND_FRAMES) {
        if (library.get(&cursor, UNW_REG_IP, &frame.pc) || !frame.pc)
            break;
        /* A frame with no rules of its own leaves no stack pointer. */
        if (library.get(&cursor, HP_DWARF_SP, &frame.sp))
            frame.sp = 0;
        frames->frames[frames->count++] = frame;
        work.sp = frame.sp;
        if (frame.pc == (uintptr_t)hp_os_sigreturn) {
            size_t size = offsetof(ucontext_t, uc_mcontext) + sizeof(gregset_t);
            work.fp_is_unknown = false;
            frame.interrupted = true;
            more =
                peek(&work.context, frame.sp, size) && !library.begin(&cursor, library.space, NULL);
        } else {
            /* The frame of the handler's return tells that the next one was interrupted. */
            bool leaves_handler =
                !HP_ARCH_SIGNAL_FRAME_LAGS && library.is_signal_frame(&cursor) > 0;
            more = library.step(&cursor);
            frame.interrupted =
                more > 0 &&
                (HP_ARCH_SIGNAL_FRAME_LAGS ? library.is_signal_frame(&cursor) > 0 : leaves_handler);
        }
    }
    frames->complete = frames->count < HP_UNWIND_FRAMES;
    work.use(frames, context);
}

/* False if the caller has it already, or its owner seems to have been stopped. */
static bool lock(void)
{
    uintptr_t self = hp_arch_thread_pointer(), seen = 0;
    for (unsigned steps = 0; !atomic_compare_exchange_strong(&owner, &seen, self); seen = 0)
        if (seen == self || !hp_os_pause_briefly(&steps))
            return false;
    return true;
}

void hp_unwind(struct hp_origin origin, void (*use)(const struct hp_frames *frames, void *context),
               void *context)
{
    if (!hp_unwinder_is_loaded())
        return;
    int saved_errno = errno;
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    if (lock()) {
        hp_unwinding = true;
        work.use = use;
        work.fp_is_unknown = origin.sp;
        if (origin.context) {
            work.context.uc_mcontext = origin.context->uc_mcontext;
        } else if (origin.sp) {
            memset(&work.context.uc_mcontext, 0, sizeof work.context.uc_mcontext);
            *hp_arch_context_register(&work.context, HP_DWARF_SP) = origin.sp;
            *hp_arch_context_register(&work.context, HP_DWARF_PC) = origin.pc;
        } else {
            getcontext(&work.context);
        }
        hp_os_call_on(walk, context, work.stack + sizeof work.stack);
        hp_unwinding = false;
        hp_release(&owner, 0);
    }
    hp_os_sigmask(SIG_SETMASK, mask);
    errno = saved_errno;
}

void hp_unwinder_before_fork(void)
{
    lock();
}

/* A thread that was not copied may have left libunwind in any state. */
void hp_unwinder_after_fork(bool child)
{
    uintptr_t seen = hp_arch_thread_pointer();
    if (!atomic_compare_exchange_strong(&owner, &seen, 0) && seen && child)
        atomic_store(&state, LOADING);
}
