/* Greedy assembly: drop duplicate segments, index every prefix of the rest, then join the end of
 * one chain to the start of another, from the longest overlap down. */
#include <stdint.h>
#include <string.h>

#include "genome.h"
#include "hashtable.h"
#include "team.h"

enum { BLOCK_DEDUPLICATE, BLOCK_INDEX, BLOCK_JOIN };
enum { SEGMENTS_PER_TRANSACTION = 12 };

typedef struct Piece Piece;

/* A piece's entry in the index of prefixes of one length. */
typedef struct Prefix {
    struct Prefix *next;
    Piece *piece;
} Prefix;

/* A distinct segment. */
struct Piece {
    const char *text;
    long starts_chain;
    Piece *far_end; /* of its chain, while this piece is the first or the last */
    Piece *next;
    long overlap;      /* with `next` */
    Prefix prefixes[]; /* by length */
};

typedef struct {
    const char *segments;
    long segment_count, length;
    HashTable distinct; /* from a hash to the text */
    Vector pieces;
    Prefix **index; /* for each prefix length, pieces.count buckets */
    Vector chain_ends;
} Assembly;

static uint64_t extend_hash(uint64_t hash, char letter)
{
    return hash * 1099511628211u + (unsigned char)letter;
}

static uint64_t hash_text(const char *text, long length)
{
    uint64_t hash = 0;
    for (long i = 0; i < length; i++)
        hash = extend_hash(hash, text[i]);
    return hash;
}

/* Different texts with the same hash take the keys that follow it. */
static void insert_if_new(Assembly *assembly, const char *text)
{
    for (uint64_t key = hash_text(text, assembly->length);; key++) {
        List *bucket = hashtable_bucket(&assembly->distinct, (long)key);
        const ListNode *entry = list_find(bucket, (long)key);
        if (entry == NULL) {
            list_insert(bucket, (long)key, (char *)text);
            return;
        }
        if (memcmp(TX_LOAD(entry->value), text, (size_t)assembly->length) == 0)
            return;
    }
}

static void insert_segments(Assembly *assembly, const Range *batch)
{
    for (long i = batch->begin; i < batch->end; i++)
        insert_if_new(assembly, assembly->segments + i * assembly->length);
}

static void deduplicate(Assembly *assembly, const Range *batch)
{
    ATOMIC(BLOCK_DEDUPLICATE, insert_segments(assembly, batch));
}

static void create_pieces(Assembly *assembly)
{
    for (long i = 0; i < assembly->distinct.bucket_count; i++) {
        LIST_FOR_EACH(entry, &assembly->distinct.buckets[i]) {
            Piece *piece = allocate(1, sizeof *piece + (size_t)assembly->length * sizeof(Prefix));
            piece->text = entry->value;
            piece->starts_chain = true;
            piece->far_end = piece;
            vector_push(&assembly->pieces, piece);
            vector_push(&assembly->chain_ends, piece);
        }
    }
    assembly->index = allocate(assembly->length * assembly->pieces.count, sizeof(Prefix *));
}

static Prefix **prefix_bucket(const Assembly *assembly, long length, uint64_t hash)
{
    long buckets = assembly->pieces.count;
    return &assembly->index[length * buckets + bucket_index(hash, buckets)];
}

static void push_prefix(Prefix **bucket, Prefix *prefix)
{
    ATOMIC(BLOCK_INDEX, TX_STORE(prefix->next, TX_LOAD(*bucket)); TX_STORE(*bucket, prefix));
}

static void index_prefixes(const Assembly *assembly, Piece *piece)
{
    uint64_t hash = 0;
    for (long length = 1; length < assembly->length; length++) {
        hash = extend_hash(hash, piece->text[length - 1]);
        piece->prefixes[length].piece = piece;
        push_prefix(prefix_bucket(assembly, length, hash), &piece->prefixes[length]);
    }
}

/* Fails if `start` has a predecessor already, or if the chain would become a ring. */
static bool link_chains(Piece *end, Piece *start, long overlap)
{
    if (!TX_LOAD(start->starts_chain))
        return false;
    Piece *first = TX_LOAD(end->far_end);
    if (first == start)
        return false;
    Piece *last = TX_LOAD(start->far_end);
    TX_STORE(start->starts_chain, false);
    TX_STORE(first->far_end, last);
    TX_STORE(last->far_end, first);
    TX_STORE(end->next, start);
    TX_STORE(end->overlap, overlap);
    return true;
}

static bool join(Piece *end, Piece *start, long overlap)
{
    bool joined;
    ATOMIC(BLOCK_JOIN, joined = link_chains(end, start, overlap));
    return joined;
}

static void extend_chain(const Assembly *assembly, Piece *end, long overlap)
{
    const char *suffix = end->text + assembly->length - overlap;
    const Prefix *match = *prefix_bucket(assembly, overlap, hash_text(suffix, overlap));
    for (; match != NULL; match = match->next)
        if (memcmp(match->piece->text, suffix, (size_t)overlap) == 0 &&
            join(end, match->piece, overlap))
            return;
}

static void drop_joined_ends(Vector *ends)
{
    long kept = 0;
    for (long i = 0; i < ends->count; i++)
        if (((Piece *)ends->items[i])->next == NULL)
            ends->items[kept++] = ends->items[i];
    ends->count = kept;
}

static void run_worker(const Worker *worker, void *context)
{
    Assembly *assembly = context;

    Range share = team_share(worker, assembly->segment_count);
    for (long i = share.begin; i < share.end; i += SEGMENTS_PER_TRANSACTION)
        deduplicate(assembly, &(Range){i, min_long(i + SEGMENTS_PER_TRANSACTION, share.end)});
    team_barrier(worker);
    if (worker->id == 0)
        create_pieces(assembly);
    team_barrier(worker);

    share = team_share(worker, assembly->pieces.count);
    for (long i = share.begin; i < share.end; i++)
        index_prefixes(assembly, assembly->pieces.items[i]);
    team_barrier(worker);

    Vector *ends = &assembly->chain_ends;
    for (long overlap = assembly->length - 1; overlap > 0 && ends->count > 1; overlap--) {
        share = team_share(worker, ends->count);
        for (long i = share.begin; i < share.end; i++)
            extend_chain(assembly, ends->items[i], overlap);
        team_barrier(worker);
        if (worker->id == 0)
            drop_joined_ends(ends);
        team_barrier(worker);
    }
}

/* Chains that do not overlap follow each other in any order. */
static char *spell_chains(const Assembly *assembly)
{
    long size = assembly->pieces.count * assembly->length, used = 0;
    char *sequence = allocate(size + 1, 1);
    for (long i = 0; i < assembly->pieces.count; i++) {
        const Piece *piece = assembly->pieces.items[i];
        if (!piece->starts_chain)
            continue;
        for (; piece != NULL && used + assembly->length <= size; piece = piece->next) {
            long fresh = assembly->length - piece->overlap;
            memcpy(sequence + used, piece->text, (size_t)fresh);
            used += fresh;
        }
    }
    return sequence;
}

char *assemble(const Sample *sample, long threads, double *seconds)
{
    Assembly assembly = {
        .segments = sample->segments,
        .segment_count = sample->segment_count,
        .length = sample->segment_length,
        .distinct = hashtable_create(sample->gene_length),
    };
    *seconds = team_run(threads, run_worker, &assembly);

    double started = seconds_now();
    char *sequence = spell_chains(&assembly);
    *seconds += seconds_now() - started;

    hashtable_destroy(&assembly.distinct);
    vector_free_items(&assembly.pieces);
    free(assembly.chain_ends.items);
    free(assembly.index);
    return sequence;
}
