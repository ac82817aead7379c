/* The running threads that have not answered a round or a pause. */
#ifndef HP_STRAGGLERS_H
#define HP_STRAGGLERS_H

#include "sys/base.h"

/* For the coordinator. `all_signalled` says that there is probably nobody new to signal. */
void hp_signal_stragglers(uint64_t round, bool all_signalled);
void hp_stragglers_after_fork(void);

#endif
