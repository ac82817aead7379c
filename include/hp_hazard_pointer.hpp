/* C++26's <hazard_pointer>, with cohorts and batches, over the guards of hp.h. */
#ifndef HP_HAZARD_POINTER_HPP
#define HP_HAZARD_POINTER_HPP

#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <exception>
#include <new>

#include "hp_detail.hpp"

namespace hp
{

template <class T, class D = std::default_delete<T>>
class hazard_pointer_obj_base;

namespace detail
{

class hazard_pointer_span;

template <class T>
constexpr void require_hazard_protectable() noexcept
{
    static_assert(has_base<hazard_pointer_obj_base, std::remove_cv_t<T>>::value,
                  "T must have exactly one public base hp::hazard_pointer_obj_base<T, D>");
}

} // namespace detail

/* The objects that one owner has retired (P3427). Its destructor is hp_cohort_destroy. */
class hazard_pointer_cohort
{
  public:
    /* It has no way to say that memory has run out, and so terminates. */
    hazard_pointer_cohort() noexcept : cohort_(hp_cohort_create())
    {
        if (!cohort_)
            std::terminate();
    }

    hazard_pointer_cohort(const hazard_pointer_cohort &) = delete;
    hazard_pointer_cohort &operator=(const hazard_pointer_cohort &) = delete;

    ~hazard_pointer_cohort()
    {
        hp_cohort_destroy(cohort_);
    }

  private:
    template <class T, class D>
    friend class hazard_pointer_obj_base;
    hp_cohort *cohort_;
};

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

    /* The same, but `d` has returned by the time that the cohort's destructor does. */
    void retire_to_cohort(hazard_pointer_cohort &cohort, D d = D()) noexcept
    {
        using intrusive = detail::intrusive<T, hazard_pointer_obj_base>;
        detail::require_hazard_protectable<T>();
        hp_cohort_retire(cohort.cohort_, intrusive::keep_deleter(*this, d), intrusive::reclaim);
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
    friend void make_hazard_pointer_batch(detail::hazard_pointer_span batch);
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

namespace detail
{

/* Stands for std::span<hazard_pointer>, which C++17 lacks: any contiguous range converts to it. */
class hazard_pointer_span
{
  public:
    hazard_pointer_span(hazard_pointer *first, std::size_t count) noexcept
        : first_(first), count_(count)
    {
    }

    template <std::size_t N>
    hazard_pointer_span(hazard_pointer (&array)[N]) noexcept : hazard_pointer_span(array, N)
    {
    }

    template <class Range, class = std::enable_if_t<std::is_same<
                               decltype(std::declval<Range &>().data()), hazard_pointer *>::value>>
    hazard_pointer_span(Range &&range) noexcept : hazard_pointer_span(range.data(), range.size())
    {
    }

    hazard_pointer *begin() const noexcept
    {
        return first_;
    }

    hazard_pointer *end() const noexcept
    {
        return first_ + count_;
    }

  private:
    hazard_pointer *first_;
    std::size_t count_;
};

} // namespace detail

/* Gives a guard to each empty element (P3428). If it throws, nothing has changed. */
inline void make_hazard_pointer_batch(detail::hazard_pointer_span batch)
{
    /* The new guards wait in a chain, each naming the one before, until there are enough. */
    struct chain {
        hp_guard *last = nullptr;

        void push(hp_guard *guard) noexcept
        {
            __atomic_store_n(&guard->block, std::exchange(last, guard), __ATOMIC_RELAXED);
        }

        hp_guard *pop() noexcept
        {
            hp_guard *guard = last;
            last = static_cast<hp_guard *>(const_cast<void *>(guard->block));
            hp_guard_clear(guard);
            return guard;
        }

        ~chain()
        {
            while (last)
                hp_guard_release(pop());
        }
    } made;
    for (const hazard_pointer &element : batch)
        if (element.empty()) {
            hazard_pointer one = make_hazard_pointer();
            made.push(std::exchange(one.guard_, nullptr));
        }
    for (hazard_pointer &element : batch)
        if (made.last && element.empty())
            element.guard_ = made.pop();
}

inline void clear_hazard_pointer_batch(detail::hazard_pointer_span batch) noexcept
{
    for (hazard_pointer &element : batch)
        element = hazard_pointer();
}

} // namespace hp

#endif
