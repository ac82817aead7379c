/* A library that does nothing. Tests preload it in place of the shim and look for it in
 * /proc/self/maps. */
const int hpshim_marker = 1;
