/* The limits that Linux's control groups set: on this process's group, or on any above it.
 * Nothing here allocates. `root` is a prefix for all paths, which is empty except in tests.
 */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_TEXT = 4096 };

typedef double limit_t(const char *folder, int is_unified);

/* Read folder/name into `text` and return it. The text is empty if the file is missing. */
static char *read_text(const char *folder, const char *name, char text[MOST_TEXT])
{
    ssize_t length = -1;
    int file = snprintf(text, MOST_TEXT, "%s/%s", folder, name) < MOST_TEXT ? open(text, O_RDONLY | O_CLOEXEC) : -1;
    if (file >= 0) {
        length = read(file, text, MOST_TEXT - 1);
        close(file);
    }
    text[length < 0 ? 0 : length] = '\0';
    return text;
}

/* Parse a limit. "max", -1 and a missing file all mean that there is none, and give infinity. */
static double number(char *text, char **rest)
{
    long long value = strtoll(text, rest, 10);
    return value > 0 ? (double)value : INFINITY;
}

/* One group's CPU quota, in processors. `is_unified` means version 2 of control groups. */
static double processors(const char *folder, int is_unified)
{
    char text[MOST_TEXT], *rest;
    double quota = number(read_text(folder, is_unified ? "cpu.max" : "cpu.cfs_quota_us", text), &rest);
    if (isinf(quota))
        return quota;
    double period = number(is_unified ? rest : read_text(folder, "cpu.cfs_period_us", text), NULL);
    return isinf(period) ? period : quota / period;
}

/* One group's memory limit. */
static double bytes(const char *folder, int is_unified)
{
    char text[MOST_TEXT];
    return number(read_text(folder, is_unified ? "memory.max" : "memory.limit_in_bytes", text), NULL);
}

/* True if the comma-separated list holds `wanted`. The list is overwritten. */
static int lists(char *controllers, const char *wanted)
{
    for (char *rest, *name = strtok_r(controllers, ",", &rest); name; name = strtok_r(NULL, ",", &rest))
        if (!strcmp(name, wanted))
            return 1;
    return 0;
}

/* The smallest limit of the process's groups and their ancestors.
 * Each line of /proc/self/cgroup is number:controllers:group, with no controllers in version 2.
 */
static double least(const char *root, const char *controller, limit_t *limit)
{
    char lines[MOST_TEXT], folder[MOST_TEXT], *rest;
    double found = INFINITY;
    read_text(root, "proc/self/cgroup", lines);
    for (char *line = strtok_r(lines, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        char *controllers = strchr(line, ':'), *group = controllers ? strchr(++controllers, ':') : NULL;
        if (!group)
            continue;
        *group++ = '\0';
        int is_unified = !*controllers;
        if (!is_unified && !lists(controllers, controller))
            continue;
        /* A container sees its own group at the top, so the folders below may be missing. */
        for (char *cut = group + strlen(group); cut; cut = strrchr(group, '/')) {
            *cut = '\0';
            if (snprintf(folder, MOST_TEXT, "%s/sys/fs/cgroup/%s%s", root, is_unified ? "" : controller, group) < MOST_TEXT)
                found = fmin(found, limit(folder, is_unified));
        }
    }
    return found;
}

/* The processors that this process may keep busy, or infinity. */
double corechase_processor_quota(const char *root)
{
    return least(root, "cpu", processors);
}

/* The bytes that this process may use, or infinity. */
double corechase_memory_quota(const char *root)
{
    return least(root, "memory", bytes);
}
