/* std::atomic<std::shared_ptr<T>>, less waiting, with loads that take no lock.
 *
 * The atomic word names a cell, which a hazard pointer protects. The cell holds the value twice.
 * Readers use only the weak reference, so the thread that replaces the cell can take the strong one
 * out at once: the object dies with its last user, and only the cell waits for a scan. A reader
 * that finds the object dead has found the cell replaced, and starts again. */
#ifndef HP_ATOMIC_SHARED_PTR_HPP
#define HP_ATOMIC_SHARED_PTR_HPP

#include "hp_hazard_pointer.hpp"

namespace hp
{

/* Operations are sequentially consistent, whichever order is asked for. Those that store allocate
 * a cell; if that throws, nothing has changed. */
template <class T>
class atomic_shared_ptr
{
    using order = std::memory_order;
    static constexpr order seq_cst = std::memory_order_seq_cst;

  public:
    using value_type = std::shared_ptr<T>;
    /* Stores call the allocator, and may scan. */
    static constexpr bool is_always_lock_free = false;

    constexpr atomic_shared_ptr() noexcept = default;

    constexpr atomic_shared_ptr(std::nullptr_t) noexcept
    {
    }

    atomic_shared_ptr(value_type desired) : cell_(make_cell(std::move(desired)).release())
    {
    }

    atomic_shared_ptr(const atomic_shared_ptr &) = delete;
    void operator=(const atomic_shared_ptr &) = delete;

    ~atomic_shared_ptr()
    {
        delete cell_.load(std::memory_order_relaxed);
    }

    bool is_lock_free() const noexcept
    {
        return is_always_lock_free;
    }

    value_type load(order = seq_cst) const noexcept
    {
        hazard_pointer hazard = make_hazard_pointer();
        value_type value;
        while (!read(protect(hazard), value))
            ;
        return value;
    }

    operator value_type() const noexcept
    {
        return load();
    }

    value_type exchange(value_type desired, order = seq_cst)
    {
        return retire(cell_.exchange(make_cell(std::move(desired)).release()));
    }

    void store(value_type desired, order = seq_cst)
    {
        exchange(std::move(desired));
    }

    /* NOLINTBEGIN(misc-unconventional-assign-operator): as the standard's */
    void operator=(value_type desired)
    {
        store(std::move(desired));
    }

    void operator=(std::nullptr_t) noexcept
    {
        retire(cell_.exchange(nullptr));
    }
    /* NOLINTEND(misc-unconventional-assign-operator) */

    bool compare_exchange_strong(value_type &expected, value_type desired, order = seq_cst,
                                 order = seq_cst)
    {
        hazard_pointer hazard = make_hazard_pointer();
        std::unique_ptr<cell> fresh = make_cell(std::move(desired));
        for (value_type seen;;) {
            cell *current = protect(hazard);
            if (!holds(current, expected)) {
                if (!read(current, seen))
                    continue;
                expected = std::move(seen);
                return false;
            }
            if (cell_.compare_exchange_strong(current, fresh.get())) {
                static_cast<void>(fresh.release());
                hazard.reset_protection();
                retire(current);
                return true;
            }
        }
    }

    bool compare_exchange_weak(value_type &expected, value_type desired, order = seq_cst,
                               order = seq_cst)
    {
        return compare_exchange_strong(expected, std::move(desired));
    }

  private:
    using element = typename value_type::element_type;

    struct cell : hazard_pointer_obj_base<cell> {
        const std::weak_ptr<T> weak;
        element *const pointer;
        value_type strong; /* for the thread that unlinks the cell */

        explicit cell(value_type &&value)
            : weak(value), pointer(value.get()), strong(std::move(value))
        {
        }
    };

    template <class A, class B>
    static bool same_owner(const A &a, const B &b) noexcept
    {
        return !a.owner_before(b) && !b.owner_before(a);
    }

    /* No cell stands for an empty null pointer. */
    static bool holds(const cell *at, const value_type &value) noexcept
    {
        return at ? at->pointer == value.get() && same_owner(at->weak, value)
                  : !value && !value.use_count();
    }

    static std::unique_ptr<cell> make_cell(value_type &&value)
    {
        if (holds(nullptr, value))
            return nullptr;
        return std::make_unique<cell>(std::move(value));
    }

    /* Fills the empty `value`, or returns false if the object is dead. */
    static bool read(const cell *at, value_type &value) noexcept
    {
        if (!at || HP_ABI_LIKELY(value = at->weak.lock()))
            return true;
        /* A null pointer may have an owner, and an alias may have none. */
        if (same_owner(at->weak, value_type()))
            value = value_type(value_type(), at->pointer);
        else if (!value.use_count())
            return false;
        return true;
    }

    cell *protect(hazard_pointer &hazard) const noexcept
    {
        for (;;)
            if (cell *at = cell_.load(); HP_ABI_LIKELY(hazard.try_protect(at, cell_)))
                return at;
    }

    /* The weak reference keeps the storage of an object from std::make_shared, so that counts. */
    static value_type retire(cell *unlinked) noexcept
    {
        if (!unlinked)
            return nullptr;
        value_type value = std::move(unlinked->strong);
        hp_retire_sized(unlinked, sizeof(cell) + detail::size_of<element>(0),
                        [](void *block) noexcept { delete static_cast<cell *>(block); });
        return value;
    }

    std::atomic<cell *> cell_{nullptr};
};

} // namespace hp

#endif
