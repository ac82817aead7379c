/* C++26's <hazard_pointer> and <rcu>, and an atomic shared_ptr, for C++17 and in namespace hp. Link
 * with -lhp. docs/api.md lists where they differ from the standard's. */
#ifndef HP_HPP
#define HP_HPP

#include "hp_atomic_shared_ptr.hpp"
#include "hp_hazard_pointer.hpp"
#include "hp_rcu.hpp"

#endif
