/* Finds the process's engine: the first loaded object that carries its note. */
#define _GNU_SOURCE
#include "engine.h"

#include <link.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NOTE_NAME "ferrostm"

/* In begin.S: binds the engine, and then begins. */
HIDDEN uint32_t bind_and_begin(uint32_t properties);

struct engine engine = {.begin = bind_and_begin};

void fatal(const char *format, ...)
{
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    fprintf(stderr, "ferrostm: %s\n", message);
    abort();
}

static size_t round_up(size_t size, size_t alignment)
{
    return (size + alignment - 1) & ~(alignment - 1);
}

static const struct engine *search_notes(const struct dl_phdr_info *object, const ElfW(Phdr) *segment)
{
    const char *notes = (const char *)(object->dlpi_addr + segment->p_vaddr);
    size_t alignment = segment->p_align == 8 ? 8 : 4;
    for (size_t at = 0; at + sizeof(ElfW(Nhdr)) <= segment->p_memsz;) {
        const ElfW(Nhdr) *note = (const void *)(notes + at);
        size_t content = round_up(at + sizeof *note + note->n_namesz, alignment);
        if (note->n_namesz == sizeof NOTE_NAME && memcmp(note + 1, NOTE_NAME, sizeof NOTE_NAME) == 0) {
            if (note->n_type != ENGINE_LAYOUT)
                fatal("libitm.so.1 and %s come from different releases",
                      *object->dlpi_name ? object->dlpi_name : "the program's libstm.a");
            const int32_t *distance = (const void *)(notes + content);
            return (const void *)((const char *)distance + *distance);
        }
        at = round_up(content + note->n_descsz, alignment);
    }
    return NULL;
}

static int search_object(struct dl_phdr_info *object, size_t size, void *result)
{
    const struct engine **found = result;
    (void)size;
    for (int i = 0; i < object->dlpi_phnum && *found == NULL; i++)
        if (object->dlpi_phdr[i].p_type == PT_NOTE)
            *found = search_notes(object, &object->dlpi_phdr[i]);
    return *found != NULL;
}

static void bind_engine(void)
{
    const struct engine *found = NULL;
    dl_iterate_phdr(search_object, &found);
    if (found == NULL)
        fatal("libitm.so.1 needs ferrostm's libstm.so.1, but another library of that name is loaded");
    /* `begin` comes last: a thread that sees it uses the others without asking. */
    size_t skipped = sizeof engine.begin;
    memcpy((char *)&engine + skipped, (const char *)found + skipped, sizeof engine - skipped);
    __atomic_store_n(&engine.begin, found->begin, __ATOMIC_RELEASE);
}

/* Other libraries' constructors may run before ours, so they bind on demand. */
const struct engine *bound_engine(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, bind_engine);
    return &engine;
}

__attribute__((constructor)) static void bind_at_load(void)
{
    bound_engine();
}
