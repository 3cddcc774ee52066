/* The reader of control groups, on made-up files. Each case gets a folder of its own below the current one. */
#undef NDEBUG
#define _GNU_SOURCE
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "../../fortran/runtime/platform/corechase_cgroups.h"

static char root[32];

static void append(const char *name, const char *line)
{
    char path[256];
    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = path; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "a");
    assert(file && fprintf(file, "%s\n", line) > 0 && !fclose(file));
}

static void begin(const char *groups)
{
    assert(mkdtemp(strcpy(root, "cgroups-XXXXXX")));
    append("proc/self/cgroup", groups);
}

static void mount(const char *line)
{
    append("proc/self/mountinfo", line);
}

static int finds(double processors, double bytes)
{
    return corechase_processor_quota(root) == processors && corechase_memory_quota(root) == bytes;
}

static void check_a_parent_in_version_2(void)
{
    begin("0::/a/b/c");
    mount("30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate");
    append("sys/fs/cgroup/a/b/c/cpu.max", "max 100000");
    append("sys/fs/cgroup/a/b/cpu.max", "800000 100000");
    append("sys/fs/cgroup/a/cpu.max", "150000 100000");
    append("sys/fs/cgroup/a/b/memory.max", "4096");
    append("sys/fs/cgroup/a/memory.max", "max");
    assert(finds(1.5, 4096));
}

/* The container sees its own memory group as the top. Another mount shows a group whose name only starts alike. */
static void check_unusual_mounts_in_version_1(void)
{
    begin("5:cpuset:/x\n4:cpu,cpuacct:/a/b\n3:memory:/host/only\n0::/");
    mount("31 24 0:27 / /sets rw - cgroup cgroup rw,cpuset");
    mount("32 24 0:28 / /my\\040groups/time rw - cgroup none rw,cpuacct,cpu");
    mount("33 24 0:29 /host/on /other rw - cgroup cgroup rw,memory");
    mount("34 24 0:29 /host/only /mem rw - cgroup cgroup rw,memory");
    append("sets/cpu.cfs_quota_us", "1");
    append("sets/cpu.cfs_period_us", "1");
    append("my groups/time/a/b/cpu.cfs_quota_us", "-1");
    append("my groups/time/a/cpu.cfs_quota_us", "150000");
    append("my groups/time/a/cpu.cfs_period_us", "50000");
    append("otherly/memory.limit_in_bytes", "1");
    append("mem/memory.limit_in_bytes", "8192");
    assert(finds(3, 8192));
}

/* An overlay's line can exceed any buffer, and its tail must not pass for a line. */
static void check_long_lines(void)
{
    char line[9000];
    for (int length = 4090; length < 8200; length += length == 4100 ? 4085 : 1) {
        begin("0::/");
        strcpy((char *)memset(line, 'x', length) + length, "1 2 0:3 / /wrong rw - cgroup2 none rw");
        mount(line);
        for (int i = 0; i < 100; i++)
            mount("40 24 0:30 / /home/somebody rw,relatime - nfs server:/home/somebody rw");
        mount("30 24 0:26 / /unified rw - cgroup2 none rw");
        append("wrong/memory.max", "1");
        append("unified/memory.max", "512");
        assert(finds(INFINITY, 512));
    }
}

static void check_nonsense(void)
{
    begin("nonsense\n\n0::/");
    assert(finds(INFINITY, INFINITY));
    mount(" - cgroup2 ");
    mount("1 2 3 \\ \\4 - cgroup2 ");
    assert(finds(INFINITY, INFINITY));
}

int main(void)
{
    check_a_parent_in_version_2();
    check_unusual_mounts_in_version_1();
    check_long_lines();
    check_nonsense();
    return 0;
}
