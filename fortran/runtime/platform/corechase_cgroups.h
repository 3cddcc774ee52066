/* The limits that Linux's control groups set: on this process's group, or on any above it. They are
 * infinite if there are none. `root` is a prefix for all paths, which is empty except in tests.
 */
#ifndef CORECHASE_CGROUPS_H
#define CORECHASE_CGROUPS_H

/* The processors that this process may keep busy. */
double corechase_processor_quota(const char *root);

/* The bytes that this process may use. */
double corechase_memory_quota(const char *root);

#endif
