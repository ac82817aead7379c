/* Hands out guards beyond the few that the inline path finds. Only a record's own thread takes
 * its guards; any thread may release one, by storing HP_ABI_FREE_GUARD in it. */
#include "guards.h"

#include "fence.h"
#include "sys/arena.h"

_Atomic size_t hp_extra_guards;

void hp_guards_init(hp_guard *guards, size_t count)
{
    for (size_t i = 0; i < count; i++)
        guards[i].block = HP_ABI_FREE_GUARD;
}

/* Goes once round the thread's pages, from the guard that it found last. */
static hp_guard *search(struct hp_thread *self, size_t *searched)
{
    struct hp_guard_page *page = self->guard_hint;
    unsigned index = self->guard_index;
    if (!page)
        return NULL;
    do {
        if (hp_abi_take_guard(&page->guards[index])) {
            self->guard_hint = page;
            self->guard_index = index;
            return &page->guards[index];
        }
        ++*searched;
        if (++index == HP_PAGE_GUARDS) {
            index = 0;
            page = page->next ? page->next : hp_load(&self->guard_pages);
        }
    } while (page != self->guard_hint || index != self->guard_index);
    return NULL;
}

static bool add_page(struct hp_thread *self)
{
    struct hp_guard_page *page = hp_arena_alloc(sizeof *page);
    if (!page)
        return false;
    hp_guards_init(page->guards, HP_PAGE_GUARDS);
    hp_link(&self->guard_pages, page, next);
    atomic_fetch_add(&hp_extra_guards, HP_PAGE_GUARDS);
    self->guard_hint = page;
    self->guard_index = 0;
    return true;
}

hp_guard *hp_guards_acquire(struct hp_thread *self)
{
    for (size_t i = 0; i < HP_ABI_GUARDS; i++)
        if (hp_abi_take_guard(&self->abi.guards[i]))
            return &self->abi.guards[i];
    size_t searched = 0;
    hp_guard *guard = search(self, &searched);
    if (guard)
        return guard;
    /* Growing by half pays for the search that failed. */
    for (size_t added = 0; added <= searched / 2 && add_page(self);)
        added += HP_PAGE_GUARDS;
    hp_fence_join(self);
    return search(self, &searched);
}

/* They stay taken, because the surviving thread may have been handed one. */
static void forget(hp_guard *guards, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (guards[i].block != HP_ABI_FREE_GUARD)
            guards[i].block = NULL;
}

void hp_guards_forget(struct hp_thread *thread)
{
    forget(thread->abi.guards, HP_ABI_GUARDS);
    HP_FOR_EACH_GUARD_PAGE (page, thread)
        forget(page->guards, HP_PAGE_GUARDS);
}
