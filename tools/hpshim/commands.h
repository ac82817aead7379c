/* The subcommands. Each takes its own name as argv[0] and returns an exit status. */
#ifndef HPSHIM_COMMANDS_H
#define HPSHIM_COMMANDS_H

int run_main(int argc, char **argv);

/* These are in hpshim-inspect. */
int check_main(int argc, char **argv);
int report_main(int argc, char **argv);

#endif
