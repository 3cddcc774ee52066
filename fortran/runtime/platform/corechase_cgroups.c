/* Nothing here allocates, so files are read without stdio. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "corechase_cgroups.h"

enum { MOST_TEXT = 4096 };

typedef double limit_t(const char *folder, int is_unified);

/* A file that is read line by line. text[next] to text[end - 1] are not yet handed out. */
struct lines {
    int file;
    size_t next, end;
    char text[MOST_TEXT];
};

/* Open folder/name. A missing file has no lines. */
static void open_lines(struct lines *lines, const char *folder, const char *name)
{
    int fits = snprintf(lines->text, MOST_TEXT, "%s/%s", folder, name) < MOST_TEXT;
    lines->file = fits ? open(lines->text, O_RDONLY | O_CLOEXEC) : -1;
    lines->next = lines->end = 0;
}

static void close_lines(struct lines *lines)
{
    if (lines->file >= 0)
        close(lines->file);
}

/* The next line, or NULL at the end. One that is too long comes back empty. */
static char *next_line(struct lines *lines)
{
    int is_too_long = 0;
    char *end;
    while (!(end = memchr(lines->text + lines->next, '\n', lines->end - lines->next))) {
        size_t kept = (lines->end - lines->next) % MOST_TEXT;
        is_too_long |= lines->end - lines->next == MOST_TEXT;
        memmove(lines->text, lines->text + lines->next, kept);
        ssize_t length = lines->file < 0 ? 0 : read(lines->file, lines->text + kept, MOST_TEXT - kept);
        if (length <= 0)
            return NULL;
        lines->next = 0;
        lines->end = kept + length;
    }
    char *line = is_too_long ? end : lines->text + lines->next;
    *end = '\0';
    lines->next = end + 1 - lines->text;
    return line;
}

/* The limit that is word 0 or 1 of a file. "max", -1 and a missing file all mean none, and give infinity. */
static double read_limit(const char *folder, const char *name, int word)
{
    struct lines lines;
    open_lines(&lines, folder, name);
    char *text = next_line(&lines);
    close_lines(&lines);
    text = text && word ? strchr(text, ' ') : text;
    long long value = text ? strtoll(text, NULL, 10) : 0;
    return value > 0 ? (double)value : INFINITY;
}

/* One group's CPU quota, in processors. `is_unified` means version 2 of control groups. */
static double processors(const char *folder, int is_unified)
{
    double quota = read_limit(folder, is_unified ? "cpu.max" : "cpu.cfs_quota_us", 0);
    if (isinf(quota))
        return quota;
    double period = is_unified ? read_limit(folder, "cpu.max", 1) : read_limit(folder, "cpu.cfs_period_us", 0);
    return isinf(period) ? period : quota / period;
}

/* One group's memory limit. */
static double bytes(const char *folder, int is_unified)
{
    return read_limit(folder, is_unified ? "memory.max" : "memory.limit_in_bytes", 0);
}

/* True if the comma-separated list holds `wanted`. The list is overwritten. */
static int lists(char *names, const char *wanted)
{
    while (names)
        if (!strcmp(strsep(&names, ","), wanted))
            return 1;
    return 0;
}

/* Undo the escapes of a path in mountinfo, such as \040 for a space, and drop a final slash. */
static char *plain_path(char *path)
{
    char *to = path;
    for (const char *from = path; *from; from++, to++) {
        unsigned code = (unsigned char)*from;
        if (code == '\\' && strspn(from + 1, "01234567") >= 3 && sscanf(from + 1, "%3o", &code))
            from += 3;
        *to = (char)code;
    }
    to[to > path && to[-1] == '/' ? -1 : 0] = '\0';
    return path;
}

/* True if this line of mountinfo mounts the controller's hierarchy, or the unified one if `controller` is NULL.
 * Then the group `top` appears as the folder `point`. A line reads
 *     id parent device top point options ... - type source controllers
 */
static int mounts_hierarchy(char *line, const char *controller, char **top, char **point)
{
    char *type = strstr(line, controller ? " - cgroup " : " - cgroup2 ");
    if (!type || (controller && !lists(strrchr(type, ' ') + 1, controller)))
        return 0;
    for (int field = 0; field <= 3; field++)
        *top = strsep(&line, " ");
    *point = strsep(&line, " ");
    return *point && plain_path(*top) && plain_path(*point);
}

/* The smallest limit of a group and its ancestors, as far as any mount shows them. */
static double least_above(const char *root, const char *group, const char *controller, limit_t *limit)
{
    struct lines mounts;
    char folder[MOST_TEXT], *top, *point;
    double found = INFINITY;
    open_lines(&mounts, root, "proc/self/mountinfo");
    for (char *line; (line = next_line(&mounts));) {
        if (!mounts_hierarchy(line, controller, &top, &point) || strncmp(group, top, strlen(top)))
            continue;
        const char *below = group + strlen(top);
        if ((*below && *below != '/') || snprintf(folder, MOST_TEXT, "%s%s%s", root, point, below) >= MOST_TEXT)
            continue;
        char *path = folder + strlen(root) + strlen(point);
        for (char *cut = path + strlen(path); cut; cut = strrchr(path, '/')) {
            *cut = '\0';
            found = fmin(found, limit(folder, !controller));
        }
        if (!*top) /* this mount shows every ancestor */
            break;
    }
    close_lines(&mounts);
    return found;
}

/* The smallest limit over the hierarchies that may hold the controller.
 * Each line of /proc/self/cgroup is number:controllers:group, with no controllers in version 2.
 */
static double least(const char *root, const char *controller, limit_t *limit)
{
    struct lines groups;
    double found = INFINITY;
    open_lines(&groups, root, "proc/self/cgroup");
    for (char *group; (group = next_line(&groups));) {
        strsep(&group, ":");
        char *controllers = strsep(&group, ":");
        if (group && !*controllers)
            found = fmin(found, least_above(root, group, NULL, limit));
        else if (group && lists(controllers, controller))
            found = fmin(found, least_above(root, group, controller, limit));
    }
    close_lines(&groups);
    return found;
}

double corechase_processor_quota(const char *root)
{
    return least(root, "cpu", processors);
}

double corechase_memory_quota(const char *root)
{
    return least(root, "memory", bytes);
}
