/* Reclamation on request, of the lists of all threads. */
#ifndef HP_RECLAIM_H
#define HP_RECLAIM_H

#include "domain.h"

/* Which domains hp_reclaim_domains takes. */
enum hp_reach {
    HP_REACH_ALL,
    HP_REACH_SILENT, /* those without callbacks: for use inside malloc and blocking calls */
};

/* Adopts and scans every thread's list. Returns the number of blocks released. */
size_t hp_reclaim_domains(enum hp_reach reach);

/* The same for one domain, and with one grace period at most. */
void hp_reclaim_in_background(struct hp_domain *domain);

/* Reclaims a domain and closes it. False if a block is still pending. */
bool hp_domain_close(struct hp_domain *domain);

/* Returns once a heavy fence has succeeded, with the time of the clock before it. */
uint64_t hp_wait_for_fence(void);

#endif
