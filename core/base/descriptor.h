/* Keeping a store's file descriptors out of a host's way. */
#ifndef STRATA_BASE_DESCRIPTOR_H
#define STRATA_BASE_DESCRIPTOR_H

/* Put /dev/null in the place of any standard stream that is closed. Otherwise a store's file would
 * take its number, and get whatever the host prints. */
void descriptors_fill_standard(void);

/* A lock or a listening socket must end with its process, so a forked child closes it. */
void descriptor_withhold(int fd);
void descriptor_close_withheld(int fd);
/* For the child. */
void descriptors_close_withheld(void);

#endif
