/* A lock-free skip list. With one level it is a Harris-Michael list, and several of those are a
 * hash table. Bit 0 of a link marks its node as deleted on that level.
 *
 * Every worker changes the even keys. Each odd key has one owner, which so knows the result of
 * every operation on it. */
#include "torture.h"

enum { BUCKETS = 8 };
/* The hazards. A node moves from CURRENT both down and up, to slots and to guards. */
enum { BEFORE = 0, CURRENT = LEVELS, AFTER, OWN = HAZARDS - 1 };

struct place {
    struct node *before[LEVELS], *after[LEVELS];
};

static struct node heads[BUCKETS];
static unsigned levels = 1, buckets = 1;

static bool is_marked(const struct node *link)
{
    return (uintptr_t)link & 1;
}

static struct node *with_mark(const struct node *link, bool mark)
{
    return (struct node *)(((uintptr_t)link & ~(uintptr_t)1) | mark);
}

static bool swing(struct node *_Atomic *link, struct node *from, struct node *to)
{
    return atomic_compare_exchange_strong(link, &from, to);
}

static void drop_links(struct node *node, unsigned count)
{
    if (count && atomic_fetch_sub(&node->links, count) == count)
        node_dispose(node);
}

/* Moves along one level and unlinks what is marked. False if `before` has been deleted. */
static bool search_level(uint64_t key, unsigned level, struct node *before, struct place *place)
{
    struct node *node;
    hand_over(BEFORE + level, before);
    while ((node = protect(CURRENT, &before->next[level]))) {
        if (is_marked(node))
            return false;
        visit(node);
        struct node *next = node->next[level];
        if (is_marked(next)) {
            if (swing(&before->next[level], node, with_mark(next, false)))
                drop_links(node, 1);
        } else if (node->value < key) {
            hand_over(BEFORE + level, before = node);
        } else {
            break;
        }
    }
    hand_over(AFTER + level, node);
    place->before[level] = before;
    place->after[level] = node;
    return true;
}

static bool search(uint64_t key, struct place *place)
{
    for (unsigned level = levels; level--;) {
        struct node *from = level == levels - 1 ? &heads[key % buckets] : place->before[level + 1];
        if (!search_level(key, level, from, place))
            level = levels;
    }
    return place->after[0] && place->after[0]->value == key;
}

/* Links a node that is in the set on its upper levels, until someone deletes it. */
static void build_tower(struct node *node, struct place *place)
{
    unsigned level = 1, height = node->height;
    uint64_t key = node->value;
    while (level < height) {
        struct node *old = node->next[level], *after = place->after[level];
        if (is_marked(old) || !swing(&node->next[level], old, after))
            break;
        if (swing(&place->before[level]->next[level], after, node))
            level++;
        else
            search(key, place);
    }
    drop_links(node, height - level);
}

static bool insert(uint64_t key)
{
    struct place place = {0};
    unsigned height = 1;
    while (height < levels && roll(2))
        height++;
    struct node *node = node_new(key, height);
    hand_over(OWN, node);
    do {
        if (search(key, &place)) {
            node_dispose(node);
            return false;
        }
        node->next[0] = place.after[0];
    } while (!swing(&place.before[0]->next[0], place.after[0], node));
    self->balance += mix(key + 1);
    build_tower(node, &place);
    return true;
}

/* Whether it was the caller that set the mark. */
static bool mark(struct node *_Atomic *link)
{
    for (struct node *next; !is_marked(next = *link);)
        if (swing(link, next, with_mark(next, true)))
            return true;
    return false;
}

static bool erase(uint64_t key)
{
    struct place place = {0};
    if (!search(key, &place))
        return false;
    struct node *node = place.after[0];
    visit(node);
    for (unsigned level = node->height - 1; level; level--)
        mark(&node->next[level]);
    if (!mark(&node->next[0]))
        return false;
    self->balance -= mix(key + 1);
    search(key, &place);
    return true;
}

/* Walks straight through deleted nodes where the guarantee allows it. A hazard does not. Nor does
 * a tower that is unlinked on some levels only, since it is neither freed nor held. */
static bool contains(uint64_t key)
{
    struct place place = {0};
    if (self->discipline == BY_HAZARD || levels > 1)
        return search(key, &place);
    struct node *node = &heads[key % buckets];
    while ((node = with_mark(node->next[0], false))) {
        visit(node);
        if (node->value >= key)
            return node->value == key && !is_marked(node->next[0]);
    }
    return false;
}

static void operate_set(void)
{
    unsigned key = roll(plan.keys), kind = roll(3);
    bool owner = key % 2 && key / 2 % plan.workers == self->index;
    if (key % 2 && !owner && kind)
        key--;
    /* A child that is forked during the operation cannot know its result. */
    enum belief belief = self->owned[key];
    self->owned[key] = UNKNOWN;
    bool was_present = kind == 0 ? contains(key) : kind == 1 ? !insert(key) : erase(key);
    if (belief != UNKNOWN && was_present != (belief == PRESENT))
        fail("unsafe: key %u %s", key, was_present ? "came back" : "was lost");
    if (owner)
        self->owned[key] = (kind ? kind == 1 : was_present) ? PRESENT : ABSENT;
}

static void drain_set(void)
{
    for (unsigned key = 0; key < plan.keys; key++)
        erase(key);
}

static void fill(void)
{
    for (unsigned key = 0; key < plan.keys; key += 2)
        insert(key);
}

static void create_hash(void)
{
    buckets = BUCKETS;
    fill();
}

static void create_skip(void)
{
    levels = LEVELS;
    fill();
}

const struct structure list = {"list", fill, operate_set, drain_set};
const struct structure hash = {"hash", create_hash, operate_set, drain_set};
const struct structure skip = {"skip", create_skip, operate_set, drain_set};
