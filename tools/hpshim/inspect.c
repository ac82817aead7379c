/* hpshim-inspect: the subcommands that read dumps. hpshim hands its arguments over to this program,
 * so that `hpshim run` needs neither jansson nor libdw. */
#include <string.h>

#include "commands.h"
#include "message.h"

int main(int argc, char **argv)
{
    message_start();
    if (argc > 1 && strcmp(argv[1], "check") == 0)
        return check_main(argc - 1, argv + 1);
    if (argc > 1 && strcmp(argv[1], "report") == 0)
        return report_main(argc - 1, argv + 1);
    usage_error(NULL, "this program is a part of hpshim; run hpshim check or hpshim report");
}
