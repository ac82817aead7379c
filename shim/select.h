/* HP_POOLS: which allocations are the shim's. */
#ifndef HP_SELECT_H
#define HP_SELECT_H

#include "cache.h"
#include "report.h"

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

#endif
