/* Text files of blank-separated fields, with `#` comments.
 *
 * Line endings, byte-order marks, UTF-16, tabs and blank lines make no difference. Every error
 * names the file and the line, and ends the program with status 2.
 */
#ifndef STAMP_INPUT_H
#define STAMP_INPUT_H

#include "support.h"

typedef struct {
    const char *path;
    char *text;
    long size;
    long line;       /* the current line, from 1 */
    char *cursor;    /* what is left of the current line */
    char *next_line; /* the lines after it */
    bool takes_commas; /* the reader sets this if a comma may separate two fields */
    bool after_comma;  /* one followed the last field */
} Input;

/* The file's bytes and two zero bytes after them, for free(). */
char *read_whole_file(const char *path, long *size);

Input input_open(const char *path);
void input_close(Input *input);

/* Moves to the next line that has a field. Returns false at the end of the file. */
bool input_next_line(Input *input);

/* The same, where the file must go on: `what` names the line that is due. */
void input_require_line(Input *input, const char *what);

bool input_has_field(Input *input);

/* Each takes the next field of the line. `what` names it in an error. */
const char *input_word(Input *input, const char *what);
long input_integer(Input *input, const char *what, long min, long max);
double input_real(Input *input, const char *what, double max_magnitude);

/* A number of lines to come, which must fit in a file of this size. */
long input_line_count(Input *input, const char *what, long min);

/* Fails if the line has another field. */
void input_end_line(Input *input);

PRINTF_LIKE(2) _Noreturn void input_fail(const Input *input, const char *format, ...);

#endif
