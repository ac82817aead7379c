/* C++26's <rcu>, over the read sections of hp.h. */
#ifndef HP_RCU_HPP
#define HP_RCU_HPP

#include "hp_detail.hpp"

namespace hp
{

namespace detail
{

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

} // namespace detail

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

template <class T, class D = std::default_delete<T>>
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
