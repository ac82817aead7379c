/* C++26's <hazard_pointer> and <rcu> for C++17, in namespace hp, over the guards and read sections
 * of hp.h. Link with -lhp. docs/api.md lists where they differ from the standard's. */
#ifndef HP_HPP
#define HP_HPP

#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

#include "hp.h"

namespace hp
{

template <class T, class D = std::default_delete<T>>
class hazard_pointer_obj_base;
template <class T, class D = std::default_delete<T>>
class rcu_obj_base;

namespace detail
{

/* Whether T has exactly one public base Base<T, D>, for some D. */
template <template <class, class> class Base, class T>
struct has_base {
    template <class D>
    static std::true_type test(const volatile Base<T, D> *object);
    static std::false_type test(...);
    static constexpr bool value = decltype(test(std::declval<T *>()))::value;
};

template <class T>
constexpr void require_hazard_protectable() noexcept
{
    static_assert(has_base<hazard_pointer_obj_base, std::remove_cv_t<T>>::value,
                  "T must have exactly one public base hp::hazard_pointer_obj_base<T, D>");
}

/* Retires a T through its base `Base`, which keeps the deleter. Readers publish the address of the
 * T, so that is what is retired, wherever in it the base lies. */
template <class T, class Base>
struct intrusive {
    using deleter = decltype(Base::hp_deleter_);

    static void retire(Base &base, deleter &d) noexcept
    {
        base.hp_deleter_ = std::move(d);
        hp_retire_sized(static_cast<T *>(std::addressof(base)), sizeof(T), reclaim);
    }

    static void reclaim(void *block) noexcept
    {
        T *object = static_cast<T *>(block);
        /* The deleter would otherwise destroy its own state along with the object. */
        deleter d = deleter();
        d = std::move(static_cast<Base *>(object)->hp_deleter_);
        d(object);
    }
};

/* A call of a deleter, for an object that has no room for one. */
template <class T, class D>
struct deferred_call {
    T *object;
    D deleter;

    static void reclaim(void *block) noexcept
    {
        std::unique_ptr<deferred_call> call(static_cast<deferred_call *>(block));
        call->deleter(call->object);
    }
};

/* The size of a T, or 0 for void and incomplete types. */
template <class T>
constexpr auto size_of(int) noexcept -> decltype(sizeof(T))
{
    return sizeof(T);
}

template <class T>
constexpr std::size_t size_of(...) noexcept
{
    return 0;
}

} // namespace detail

template <class T, class D>
class hazard_pointer_obj_base
{
  public:
    /* Calls `d` on the object, which the caller has unlinked, once nothing protects it. */
    void retire(D d = D()) noexcept
    {
        detail::require_hazard_protectable<T>();
        detail::intrusive<T, hazard_pointer_obj_base>::retire(*this, d);
    }

  protected:
    hazard_pointer_obj_base() = default;
    hazard_pointer_obj_base(const hazard_pointer_obj_base &) = default;
    hazard_pointer_obj_base &operator=(const hazard_pointer_obj_base &) = default;
    /* NOLINTBEGIN(performance-noexcept-move-constructor): they throw if those of D do */
    hazard_pointer_obj_base(hazard_pointer_obj_base &&) = default;
    hazard_pointer_obj_base &operator=(hazard_pointer_obj_base &&) = default;
    /* NOLINTEND(performance-noexcept-move-constructor) */
    ~hazard_pointer_obj_base() = default;

  private:
    friend struct detail::intrusive<T, hazard_pointer_obj_base>;
    [[no_unique_address]] D hp_deleter_;
};

/* Owns a guard, or is empty. It may move to another thread and outlive the one that made it. Only
 * empty(), swap(), assignment and destruction are allowed on an empty one. */
class hazard_pointer
{
  public:
    hazard_pointer() noexcept = default;

    hazard_pointer(hazard_pointer &&other) noexcept : guard_(std::exchange(other.guard_, nullptr))
    {
    }

    hazard_pointer &operator=(hazard_pointer &&other) noexcept
    {
        hazard_pointer(std::move(other)).swap(*this);
        return *this;
    }

    /* Out of line, even on a cold path, it would force the holder into memory. */
    __attribute__((always_inline)) ~hazard_pointer()
    {
        if (guard_)
            hp_guard_release(guard_);
    }

    [[nodiscard]] bool empty() const noexcept
    {
        return !guard_;
    }

    template <class T>
    T *protect(const std::atomic<T *> &src) noexcept
    {
        detail::require_hazard_protectable<T>();
        return hp_guard_protect(guard_, &src);
    }

    template <class T>
    bool try_protect(T *&ptr, const std::atomic<T *> &src) noexcept
    {
        detail::require_hazard_protectable<T>();
        return hp_guard_try_protect(guard_, &ptr, &src);
    }

    template <class T>
    void reset_protection(const T *ptr) noexcept
    {
        detail::require_hazard_protectable<T>();
        hp_guard_set(guard_, ptr);
    }

    void reset_protection(std::nullptr_t = nullptr) noexcept
    {
        hp_guard_clear(guard_);
    }

    void swap(hazard_pointer &other) noexcept
    {
        std::swap(guard_, other.guard_);
    }

  private:
    friend hazard_pointer make_hazard_pointer();
    hp_guard *guard_ = nullptr;
};

/* Throws std::bad_alloc when memory runs out, or aborts if exceptions are off. */
__attribute__((always_inline)) inline hazard_pointer make_hazard_pointer()
{
    hazard_pointer made;
    made.guard_ = hp_guard_acquire();
    if (HP_ABI_UNLIKELY(made.empty())) {
#ifdef __cpp_exceptions
        throw std::bad_alloc();
#else
        std::abort();
#endif
    }
    return made;
}

inline void swap(hazard_pointer &a, hazard_pointer &b) noexcept
{
    a.swap(b);
}

/* The process's read sections, as a Lockable. There is one domain. */
class rcu_domain
{
  public:
    rcu_domain(const rcu_domain &) = delete;
    rcu_domain &operator=(const rcu_domain &) = delete;

    void lock() noexcept
    {
        hp_read_lock();
    }

    bool try_lock() noexcept
    {
        lock();
        return true;
    }

    void unlock() noexcept
    {
        hp_read_unlock();
    }

  private:
    friend rcu_domain &rcu_default_domain() noexcept;
    explicit rcu_domain() = default;
};

inline rcu_domain &rcu_default_domain() noexcept
{
    static rcu_domain domain;
    return domain;
}

inline void rcu_synchronize(rcu_domain & = rcu_default_domain()) noexcept
{
    hp_synchronize();
}

inline void rcu_barrier(rcu_domain & = rcu_default_domain()) noexcept
{
    hp_barrier();
}

template <class T, class D>
class rcu_obj_base
{
  public:
    /* Calls `d` on the object once the read sections that have begun have ended. */
    void retire(D d = D(), rcu_domain & = rcu_default_domain()) noexcept
    {
        static_assert(detail::has_base<hp::rcu_obj_base, T>::value,
                      "T must have exactly one public base hp::rcu_obj_base<T, D>");
        detail::intrusive<T, rcu_obj_base>::retire(*this, d);
    }

  protected:
    rcu_obj_base() = default;
    rcu_obj_base(const rcu_obj_base &) = default;
    rcu_obj_base &operator=(const rcu_obj_base &) = default;
    /* NOLINTBEGIN(performance-noexcept-move-constructor): they throw if those of D do */
    rcu_obj_base(rcu_obj_base &&) = default;
    rcu_obj_base &operator=(rcu_obj_base &&) = default;
    /* NOLINTEND(performance-noexcept-move-constructor) */
    ~rcu_obj_base() = default;

  private:
    friend struct detail::intrusive<T, rcu_obj_base>;
    [[no_unique_address]] D hp_deleter_;
};

/* As rcu_obj_base::retire, for any pointer. A deleter other than the default one costs an
 * allocation; if that or the deleter's move throws, nothing is scheduled. */
template <class T, class D = std::default_delete<T>>
void rcu_retire(T *p, D d = D(), rcu_domain & = rcu_default_domain())
{
    static_assert(std::is_move_constructible<D>::value, "D must be move constructible");
    if constexpr (std::is_same<D, std::default_delete<T>>::value) {
        hp_retire_sized(const_cast<std::remove_cv_t<T> *>(p), sizeof(T), [](void *block) noexcept {
            D()(static_cast<T *>(block));
        });
    } else {
        using call = detail::deferred_call<T, D>;
        hp_retire_sized(new call{p, std::move(d)}, sizeof(call) + detail::size_of<T>(0),
                        call::reclaim);
    }
}

} // namespace hp

#endif
