#include "formats/unwrap.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

#include "base/encoding.h"
#include "base/text.h"

enum {
    HELD_BYTES = 64 << 10,
    MAGIC_BYTES = 4,
    GZIP_WINDOW = 16 + MAX_WBITS,
};

struct room {
    char *at;
    size_t left;
};

struct layer {
    struct byte_source source;
    struct byte_source *inner;

    /* Turn what it can of the held bytes into output. Returns what is wrong with them, or NULL. */
    const char *(*step)(struct layer *layer, struct room *room);
    const char *kind, *damage;
    bool midway; /* the input cannot end here */

    z_stream gzip;
    bool gzip_open;
    ZSTD_DStream *zstd;
    enum encoding encoding;
    struct buffer converted;
    size_t converted_at;

    bool ended;
    size_t at, size;
    uint8_t held[HELD_BYTES];
};

static strata_status hold_more(struct layer *layer, strata_error *err)
{
    memmove(layer->held, layer->held + layer->at, layer->size - layer->at);
    layer->size -= layer->at;
    layer->at = 0;
    size_t got;
    TRY(layer->inner->read(layer->inner, (char *)layer->held + layer->size,
                           HELD_BYTES - layer->size, &got, err));
    layer->size += got;
    layer->ended = got == 0;
    return STRATA_OK;
}

static size_t give(struct room *room, const uint8_t *bytes, size_t size)
{
    size = size < room->left ? size : room->left;
    if (size > 0)
        memcpy(room->at, bytes, size);
    *room = (struct room){room->at + size, room->left - size};
    return size;
}

static const char *step_gzip(struct layer *layer, struct room *room)
{
    while (!layer->midway && layer->at < layer->size && layer->held[layer->at] == 0)
        layer->at++; /* padding after a stream */
    if (!layer->midway && layer->at == layer->size)
        return NULL;
    z_stream *gzip = &layer->gzip;
    gzip->next_in = layer->held + layer->at;
    gzip->avail_in = (uInt)(layer->size - layer->at);
    gzip->next_out = (Bytef *)room->at;
    gzip->avail_out = (uInt)(room->left < UINT_MAX ? room->left : UINT_MAX);
    int result = inflate(gzip, Z_NO_FLUSH);
    size_t made = (size_t)((char *)gzip->next_out - room->at);
    *room = (struct room){room->at + made, room->left - made};
    layer->at = layer->size - gzip->avail_in;
    layer->midway = result != Z_STREAM_END;
    if (result == Z_STREAM_END)
        result = inflateReset(gzip);
    if (result == Z_OK || result == Z_BUF_ERROR)
        return NULL;
    return gzip->msg != NULL ? gzip->msg : zError(result);
}

static const char *step_zstd(struct layer *layer, struct room *room)
{
    if (!layer->midway && layer->at == layer->size)
        return NULL;
    ZSTD_inBuffer in = {layer->held, layer->size, layer->at};
    ZSTD_outBuffer out = {room->at, room->left, 0};
    size_t result = ZSTD_decompressStream(layer->zstd, &out, &in);
    *room = (struct room){room->at + out.pos, room->left - out.pos};
    layer->at = in.pos;
    layer->midway = result != 0;
    return ZSTD_isError(result) ? ZSTD_getErrorName(result) : NULL;
}

static const char *step_encoding(struct layer *layer, struct room *room)
{
    struct buffer *text = &layer->converted;
    if (layer->converted_at == text->size) {
        buffer_clear(text);
        layer->converted_at = 0;
        struct reader in = reader_of(layer->held + layer->at, layer->size - layer->at);
        strata_status status = encoding_convert(layer->encoding, &in, text, NULL);
        layer->at = layer->size - reader_left(&in);
        layer->midway = layer->at < layer->size;
        if (text->size == 0)
            return status == STRATA_OK ? NULL : "not a character; save it again as UTF-8";
    }
    layer->converted_at +=
        give(room, text->data + layer->converted_at, text->size - layer->converted_at);
    return NULL;
}

static strata_status read_steps(struct layer *layer, struct room *room, strata_error *err)
{
    const char *start = room->at;
    while (layer->damage == NULL) {
        size_t before = layer->at;
        layer->damage = layer->step(layer, room);
        TRY(buffer_status(&layer->converted, err));
        if (room->at > start)
            return STRATA_OK;
        if (layer->at > before || layer->damage != NULL)
            continue;
        if (layer->ended && layer->midway)
            return error_set(err, STRATA_CORRUPT, "%s is cut short, in the middle of its %s",
                             layer->source.name, layer->kind);
        if (layer->ended)
            return STRATA_OK;
        TRY(hold_more(layer, err));
    }
    return error_set(err, STRATA_CORRUPT, "cannot read the rest of the %s in %s: %s", layer->kind,
                     layer->source.name, layer->damage);
}

static strata_status layer_read(struct byte_source *source, char *into, size_t capacity,
                                size_t *size, strata_error *err)
{
    struct layer *layer = (struct layer *)source;
    struct room room = {into, capacity};
    if (layer->step != NULL)
        TRY(read_steps(layer, &room, err));
    else if (layer->at < layer->size || layer->ended)
        layer->at += give(&room, layer->held + layer->at, layer->size - layer->at);
    else
        return layer->inner->read(layer->inner, into, capacity, size, err);
    *size = capacity - room.left;
    source->done += *size;

    uint64_t limit = layer->inner->unpacked_limit;
    if (limit > 0 && layer->step != NULL && source->done > limit)
        return error_set(err, STRATA_CANCELLED, "%s unpacks to more than the limit of %s",
                         source->name, text_bytes(limit).text);
    return STRATA_OK;
}

static void layer_close(struct byte_source *source)
{
    struct layer *layer = (struct layer *)source;
    if (layer->gzip_open)
        (void)inflateEnd(&layer->gzip);
    (void)ZSTD_freeDStream(layer->zstd);
    buffer_free(&layer->converted);
    free(layer);
}

/* `choose` sets the step from the first bytes, and fails only for want of memory. */
static strata_status layer_open(struct byte_source *inner, bool (*choose)(struct layer *layer),
                                struct byte_source **out, strata_error *err)
{
    *out = NULL;
    struct layer *layer = calloc(1, sizeof *layer);
    if (layer == NULL)
        return error_memory(err);
    layer->inner = inner;
    layer->source = (struct byte_source){
        .read = layer_read, .close = layer_close, .name = inner->name, .path = inner->path};
    strata_status status = STRATA_OK;
    while (status == STRATA_OK && layer->size < MAGIC_BYTES && !layer->ended)
        status = hold_more(layer, err);
    if (status == STRATA_OK && !choose(layer))
        status = error_memory(err);
    if (status == STRATA_OK)
        *out = &layer->source;
    else
        layer_close(&layer->source);
    return status;
}

static bool choose_compression(struct layer *layer)
{
    const uint8_t *at = layer->held;
    uint32_t magic = at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
    if (at[0] == 0x1F && at[1] == 0x8B) {
        layer->kind = "gzip data";
        layer->step = step_gzip;
        layer->gzip_open = inflateInit2(&layer->gzip, GZIP_WINDOW) == Z_OK;
        return layer->gzip_open;
    }
    if (magic == ZSTD_MAGICNUMBER ||
        (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START) {
        layer->kind = "zstd data";
        layer->step = step_zstd;
        layer->zstd = ZSTD_createDStream();
        return layer->zstd != NULL;
    }
    return true;
}

static bool choose_encoding(struct layer *layer)
{
    size_t mark_size;
    layer->encoding = encoding_detect(layer->held, layer->size, &mark_size);
    bool narrow = layer->encoding == ENCODING_UTF16_LE || layer->encoding == ENCODING_UTF16_BE;
    layer->kind = narrow ? "UTF-16 text" : "UTF-32 text";
    layer->step = layer->encoding != ENCODING_UTF8 ? step_encoding : NULL;
    return true;
}

strata_status unwrap_compression(struct byte_source *inner, struct byte_source **out,
                                 strata_error *err)
{
    return layer_open(inner, choose_compression, out, err);
}

strata_status unwrap_encoding(struct byte_source *inner, struct byte_source **out,
                              strata_error *err)
{
    return layer_open(inner, choose_encoding, out, err);
}
