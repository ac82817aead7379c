/* Reads the symbols and debug information of one ELF file, with libdw. Units and scopes are
 * searched here: libdw's own searches need .debug_aranges, which clang does not write, and miss
 * functions that lie inside a namespace or another function. */
#include "debuginfo.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "alloc.h"

enum { MAX_SCOPES = 256 };

struct debuginfo {
    Dwfl *session;
    Dwfl_Module *module;
    Dwarf_Die *unit;      /* of the latest address, or NULL */
    Dwarf_Addr bias;      /* of its addresses */
    Dwarf_Die *functions; /* of that unit */
    size_t function_count;
};

struct debuginfo *debuginfo_open(const char *path)
{
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = dwfl_standard_find_debuginfo,
                                             .section_address = dwfl_offline_section_address};
    /* A dump may come from another machine, or name a device that would block. */
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return NULL;
    /* libdw would ask these servers for what it does not find on this machine. */
    unsetenv("DEBUGINFOD_URLS");
    struct debuginfo *info = must(calloc(1, sizeof *info));
    info->session = must(dwfl_begin(&callbacks));
    info->module = dwfl_report_elf(info->session, path, path, -1, 0, true);
    if (info->module && dwfl_report_end(info->session, NULL, NULL) == 0)
        return info;
    debuginfo_close(info);
    return NULL;
}

void debuginfo_close(struct debuginfo *info)
{
    dwfl_end(info->session);
    free(info->functions);
    free(info);
}

const char *debuginfo_symbol(struct debuginfo *info, uint64_t address)
{
    GElf_Off offset;
    GElf_Sym symbol;
    const char *name =
        dwfl_module_addrinfo(info->module, address, &offset, &symbol, NULL, NULL, NULL);
    /* libdw also offers the nearest label, however far away it is. */
    return name && offset < symbol.st_size ? name : "";
}

static int add_function(Dwarf_Die *function, void *context)
{
    struct debuginfo *info = context;
    info->functions = array_grow(info->functions, info->function_count, sizeof *function);
    info->functions[info->function_count++] = *function;
    return DWARF_CB_OK;
}

static bool holds(const struct debuginfo *info, Dwarf_Die *scope, uint64_t address)
{
    return dwarf_haspc(scope, address - info->bias) > 0;
}

static bool find_unit(struct debuginfo *info, uint64_t address)
{
    if (info->unit && holds(info, info->unit, address))
        return true;
    info->unit = NULL;
    info->function_count = 0;
    do
        info->unit = dwfl_module_nextcu(info->module, info->unit, &info->bias);
    while (info->unit && !holds(info, info->unit, address));
    if (info->unit)
        dwarf_getfuncs(info->unit, add_function, info, 0);
    return info->unit;
}

/* Stores the function that holds `address` and the scopes inside it that do, outermost first. */
static size_t find_scopes(const struct debuginfo *info, uint64_t address, Dwarf_Die *scopes)
{
    size_t count = 0;
    for (size_t i = 0; i < info->function_count && !count; i++)
        if (holds(info, &info->functions[i], address))
            scopes[count++] = info->functions[i];
    Dwarf_Die next;
    for (bool more = count && dwarf_child(scopes, &next) == 0; more && count < MAX_SCOPES;) {
        if (holds(info, &next, address)) {
            scopes[count] = next;
            more = dwarf_child(&scopes[count++], &next) == 0;
        } else {
            more = dwarf_siblingof(&next, &next) == 0;
        }
    }
    return count;
}

static const char *text_of(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;
    return dwarf_formstring(dwarf_attr_integrate(entry, name, &attribute));
}

static Dwarf_Word number_of(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;
    Dwarf_Word number;
    return dwarf_formudata(dwarf_attr(entry, name, &attribute), &number) == 0 ? number : 0;
}

/* gcc gives a static C++ function no linkage name; its `symbol` has the scope and parameters. */
static const char *name_of(Dwarf_Die *function, const char *symbol)
{
    const char *name = text_of(function, DW_AT_linkage_name);
    if (!name && strncmp(symbol, "_Z", 2) != 0)
        name = text_of(function, DW_AT_name);
    return name ? name : symbol;
}

static size_t add_place(struct debuginfo *info, struct place **places, size_t count,
                        const char *function, const char *file, unsigned long line)
{
    if (!file || !line)
        return count;
    const char *directory = text_of(info->unit, DW_AT_comp_dir);
    bool relative = *file != '/' && directory && *directory == '/';
    *places = array_grow(*places, count, sizeof **places);
    (*places)[count] = (struct place){
        .function = must(strdup(function)),
        .file = relative ? format_string("%s/%s", directory, file) : must(strdup(file)),
        .line = line,
    };
    return count + 1;
}

size_t debuginfo_places(struct debuginfo *info, uint64_t address, struct place **places)
{
    *places = NULL;
    Dwarf_Files *files;
    if (!find_unit(info, address) || dwarf_getsrcfiles(info->unit, &files, NULL) != 0)
        return 0;
    Dwarf_Line *row = dwarf_getsrc_die(info->unit, address - info->bias);
    int first_line;
    if (dwarf_lineno(row, &first_line) != 0)
        return 0;
    const char *file = dwarf_linesrc(row, NULL, NULL);
    unsigned long line = (unsigned)first_line;

    Dwarf_Die scopes[MAX_SCOPES];
    size_t depth = find_scopes(info, address, scopes);
    size_t count = 0;
    for (size_t i = depth; i-- > 1;) {
        if (dwarf_tag(&scopes[i]) != DW_TAG_inlined_subroutine)
            continue;
        count = add_place(info, places, count, name_of(&scopes[i], ""), file, line);
        file = dwarf_filesrc(files, number_of(&scopes[i], DW_AT_call_file), NULL, NULL);
        line = number_of(&scopes[i], DW_AT_call_line);
    }
    const char *symbol = debuginfo_symbol(info, address);
    return add_place(info, places, count, depth ? name_of(scopes, symbol) : symbol, file, line);
}
