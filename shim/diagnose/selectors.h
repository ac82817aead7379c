/* HP_POOLS: which allocations are the shim's. */
#ifndef HP_SELECTORS_H
#define HP_SELECTORS_H

#include "heap/cache.h"
#include "stats/report.h"

void hp_select_start(void);
/* Whether any selector is a lib: or a site:. */
bool hp_select_is_by_origin(void);

/* Tells a cache for which sizes malloc may skip hp_select, and sampling. */
void hp_select_prepare(struct hp_cache *cache);

/* `caller` is the return address of the allocating function. */
bool hp_select(size_t size, const void *caller);

void hp_select_report(struct hp_report *report);
/* Warns of each lib: and site: that has matched nothing. */
void hp_select_review(void);

/* Code has been unloaded. */
void hp_select_forget(void);

#endif
