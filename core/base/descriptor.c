#include "base/descriptor.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdint.h>
#include <unistd.h>

enum {
    WORDS = 1024 /* a child keeps descriptors past 65,535 */
};

/* A bit for each, so that a child needs no lock. */
static _Atomic uint64_t withheld[WORDS];

void descriptors_fill_standard(void)
{
    int fd;
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

void descriptor_withhold(int fd)
{
    if (fd / 64 < WORDS)
        atomic_fetch_or(&withheld[fd / 64], UINT64_C(1) << fd % 64);
}

void descriptor_close_withheld(int fd)
{
    if (fd / 64 < WORDS)
        atomic_fetch_and(&withheld[fd / 64], ~(UINT64_C(1) << fd % 64));
    close(fd);
}

void descriptors_close_withheld(void)
{
    for (int word = 0; word < WORDS; word++)
        for (uint64_t bits; (bits = atomic_load(&withheld[word])) != 0;)
            descriptor_close_withheld(word * 64 + __builtin_ctzll(bits));
}
