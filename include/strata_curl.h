/* libstrata-curl: a transport for `forward` statements, on libcurl. Link it beside libstrata.
 *
 *     options.transport = strata_curl_post;
 */
#ifndef STRATA_CURL_H
#define STRATA_CURL_H

#include "strata.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A strata_transport_fn that ignores its context. It verifies the receiver's certificate and name,
 * follows no redirect, keeps each forward's connection open, and honours libcurl's proxy variables.
 * Its first call initialises libcurl. */
STRATA_API void strata_curl_post(void *context, strata_post *post);

#ifdef __cplusplus
}
#endif

#endif
