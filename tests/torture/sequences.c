/* A Treiber stack and a Michael-Scott queue. Every value must come out once, and in the queue
 * those of one producer in order. */
#include "torture.h"

enum { SLACK = 32 }; /* how far a worker's puts may run ahead of its takes */

static _Alignas(128) struct node *_Atomic head;
static _Alignas(128) struct node *_Atomic tail;
static __thread unsigned ahead;

static struct node *produce(void)
{
    uint64_t value = ++self->produced * MAX_WORKERS + self->index;
    self->balance += mix(value);
    return node_new(value, 1);
}

static bool consume(uint64_t value, struct node *unlinked)
{
    self->balance -= mix(value);
    node_dispose(unlinked);
    return true;
}

static void put_or_take(void (*put)(struct node *node), bool (*take)(void))
{
    if (roll(SLACK) >= ahead) {
        put(produce());
        ahead++;
    } else {
        take();
        ahead--;
    }
}

static void push(struct node *node)
{
    struct node *top = head;
    do
        atomic_store_explicit(&node->next[0], top, memory_order_relaxed);
    while (!atomic_compare_exchange_weak(&head, &top, node));
}

static bool pop(void)
{
    for (struct node *top; (top = protect(0, &head));) {
        struct node *next = top->next[0];
        visit(top);
        if (atomic_compare_exchange_strong(&head, &top, next))
            return consume(top->value, top);
    }
    return false;
}

static void enqueue(struct node *node)
{
    for (;;) {
        struct node *last = protect(0, &tail), *next = NULL;
        visit(last);
        bool linked = atomic_compare_exchange_strong(&last->next[0], &next, node);
        atomic_compare_exchange_strong(&tail, &last, linked ? node : next);
        if (linked)
            return;
    }
}

static bool dequeue(void)
{
    for (;;) {
        struct node *first = protect(0, &head);
        visit(first);
        struct node *last = tail, *next = protect(1, &first->next[0]);
        /* Only a hazard needs this. The others may step from one freed node to the next. */
        if (self->discipline == BY_HAZARD && head != first)
            continue;
        if (!next)
            return false;
        visit(next);
        uint64_t value = next->value;
        if (first == last) {
            atomic_compare_exchange_strong(&tail, &last, next);
        } else if (atomic_compare_exchange_strong(&head, &first, next)) {
            if (value <= self->seen[value % MAX_WORKERS])
                fail("unsafe: the queue gave %lu out of order", value);
            self->seen[value % MAX_WORKERS] = value;
            return consume(value, first);
        }
    }
}

static void create_stack(void)
{
    push(produce());
}

static void operate_stack(void)
{
    put_or_take(push, pop);
}

static void drain_stack(void)
{
    while (pop())
        ;
}

static void create_queue(void)
{
    head = tail = node_new(0, 1);
}

static void operate_queue(void)
{
    put_or_take(enqueue, dequeue);
}

static void drain_queue(void)
{
    while (dequeue())
        ;
}

const struct structure stack = {"stack", create_stack, operate_stack, drain_stack, .needs = HELD};
const struct structure queue = {"queue", create_queue, operate_queue, drain_queue, .needs = HELD};
