/* Uses every macro of hp.h on each kind of source, and checks the types that come back. It is
 * compiled as C and as C++. With REJECT set it makes one mistake, and must not compile. */
#include <assert.h>
#include <hp_pool.h>

struct incomplete;
struct node {
    int value;
};

#ifdef __cplusplus
#include <hp.hpp>
#define ATOMIC(type) std::atomic<type>
#define HAS_TYPE(expression, type) std::is_same<decltype(expression), type>::value
#else
#define ATOMIC(type) _Atomic(type)
#define HAS_TYPE(expression, type) _Generic(expression, type : 1, default : 0)
#endif

HP_DEFAULT_OPTIONS("HP_MODE=explicit");

#define USE(name, source_type, type)                                                               \
    bool name(source_type *source, hp_guard *guard)                                                \
    {                                                                                              \
        static_assert(HAS_TYPE(hp_protect(0, source), type), "hp_protect");                        \
        static_assert(HAS_TYPE(hp_protect_wait_free(0, source), type), "hp_protect_wait_free");    \
        static_assert(HAS_TYPE(hp_guard_protect(guard, source), type), "hp_guard_protect");        \
        static_assert(HAS_TYPE(hp_interval_load(source), type), "hp_interval_load");               \
        type seen = hp_protect(0, source);                                                         \
        hp_set(1, hp_protect_wait_free(0, source));                                                \
        hp_guard_set(guard, hp_guard_protect(guard, source));                                      \
        return hp_try_protect(0, &seen, source) && hp_guard_try_protect(guard, &seen, source);     \
    }

USE(atomic_source, ATOMIC(struct node *), struct node *)
USE(const_atomic_source, const ATOMIC(struct node *), struct node *)
USE(atomic_source_of_const, ATOMIC(const struct node *), const struct node *)
USE(atomic_source_of_void, ATOMIC(void *), void *)
USE(plain_source, struct node *, struct node *)
USE(volatile_source, struct node *volatile, struct node *)
USE(const_source_of_const, const struct node *const, const struct node *)
USE(source_of_incomplete, struct incomplete *, struct incomplete *)

#ifdef REJECT
void mistake(struct node **source, int *number, int **other)
{
    (void)source, (void)number, (void)other;
#if REJECT == 1 /* not a pointer to a pointer */
    (void)hp_protect(0, number);
#elif REJECT == 2 /* `expected` has another type */
    (void)hp_try_protect(0, other, source);
#elif REJECT == 3 /* a class that is retired under its base's address */
    struct base : hp::hazard_pointer_obj_base<base> {
    };
    struct derived : node, base {
    };
    hp::make_hazard_pointer().protect(std::atomic<derived *>{});
#elif REJECT == 4 /* a class with a base of its own beside its base's */
    struct base : hp::hazard_pointer_obj_base<base> {
    };
    struct derived : base, hp::hazard_pointer_obj_base<derived> {
    };
    hp::make_hazard_pointer().protect(std::atomic<derived *>{});
#endif
}
#endif
