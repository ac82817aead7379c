/* Runtimes that cannot share a process with the shim. */
#ifndef HP_RIVALS_H
#define HP_RIVALS_H

/* Stops the program if it has one. This comes before anything else that the start does. */
void hp_rivals_refuse(void);

#endif
