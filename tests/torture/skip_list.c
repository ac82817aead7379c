/* A lock-free skip list. With one level it is a Harris-Michael list, and several of those are a
 * hash table. Bit 0 of a link marks its node as deleted on that level. */
#include "set.h"

enum { BUCKETS = 8 };
/* The hazards. A node moves from CURRENT both down and up, to slots and to guards. */
enum { BEFORE = 0, CURRENT = LEVELS, AFTER, OWN = HAZARDS - 1 };

struct place {
    struct node *before[LEVELS], *after[LEVELS];
};

static struct node heads[BUCKETS];
static unsigned levels = 1, buckets = 1;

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
    build_tower(node, &place);
    return true;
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

static void create_hash(void)
{
    buckets = BUCKETS;
    set_fill();
}

static void create_skip(void)
{
    levels = LEVELS;
    set_fill();
}

static const struct set set = {contains, insert, erase, .nodes_a_key = 0};

const struct structure list = {"list", set_fill, set_operate, set_drain, .set = &set};
const struct structure hash = {"hash", create_hash, set_operate, set_drain, .set = &set};
const struct structure skip = {"skip", create_skip, set_operate, set_drain, .set = &set};
