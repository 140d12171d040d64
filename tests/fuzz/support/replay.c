/* Run a target on every file of a directory. Those named seed-* must be accepted, so a seed cannot
 * quietly stop reaching its parser; and there must be one. */
#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <sys/resource.h>

#include "support/fuzz.h"

enum {
    MAX_RESIDENT_KIB = 1 << 20 /* as ./run fuzz allows */
};

static bool replay(const char *directory, const char *name)
{
    static uint8_t bytes[1 << 16];
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", directory, name);
    fprintf(stderr, "%s\n", path);
    FILE *file = fopen(path, "rb");
    CHECK(file != NULL);
    size_t size = fread(bytes, 1, sizeof bytes, file);
    CHECK(feof(file) && fclose(file) == 0);
    void *copy = fuzz_copy(bytes, size);
    bool accepted = fuzz_target(reader_of(copy, size));
    free(copy);
    struct rusage usage;
    CHECK(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_maxrss < MAX_RESIDENT_KIB);
    return accepted;
}

int main(int argc, char **argv)
{
    struct dirent **entries = NULL;
    int count = argc == 2 ? scandir(argv[1], &entries, NULL, alphasort) : 0;
    int seeds = 0;
    int refused = 0;
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        bool is_seed = strncmp(name, "seed-", strlen("seed-")) == 0;
        seeds += is_seed;
        if (name[0] != '.' && !replay(argv[1], name) && is_seed) {
            fprintf(stderr, "the seed was refused: %s\n", fuzz_err.message);
            refused++;
        }
        free(entries[i]);
    }
    free(entries);
    if (seeds == 0)
        fprintf(stderr, "%s: expected a directory with files named seed-*\n", argv[0]);
    return seeds == 0 || refused > 0;
}
