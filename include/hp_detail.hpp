/* How the C++ interfaces retire an object. Programs include hp.hpp. */
#ifndef HP_DETAIL_HPP
#define HP_DETAIL_HPP

#include <cstddef>
#include <memory>
#include <type_traits>
#include <utility>

#include "hp.h"

namespace hp::detail
{

/* Whether T has a public base Base<T, D>, for some D, and no other Base of any kind. Beside a
 * second one the deduction fails. */
template <template <class, class> class Base, class T>
struct has_base {
    template <class U, class D>
    static std::is_same<U, T> test(const volatile Base<U, D> *object);
    static std::false_type test(...);
    static constexpr bool value = decltype(test(std::declval<T *>()))::value;
};

/* Retires a T through its base `Base`, which keeps the deleter. Readers publish the address of the
 * T, so that is what is retired, wherever in it the base lies. */
template <class T, class Base>
struct intrusive {
    using deleter = decltype(Base::hp_deleter_);

    static T *keep_deleter(Base &base, deleter &d) noexcept
    {
        base.hp_deleter_ = std::move(d);
        return static_cast<T *>(std::addressof(base));
    }

    static void retire(Base &base, deleter &d) noexcept
    {
        hp_retire_sized(keep_deleter(base, d), sizeof(T), reclaim);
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

} // namespace hp::detail

#endif
