#include "input.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char BLANKS[] = " \t\f\v";
static const char SEPARATORS[] = " \t\f\v,";
static const char UTF8_MARK[] = "\xef\xbb\xbf";
static const char UTF8_NO_BREAK_SPACE[] = "\xc2\xa0";
enum { READ_CHUNK = 1 << 16, MAX_FILE_BYTES = INT_MAX, NO_BREAK_SPACE = 0xa0 };

char *read_whole_file(const char *path, long *size)
{
    FILE *file = fopen(path, "rb");
    if (file == NULL)
        die("%s: %s", path, strerror(errno));
    char *bytes = NULL;
    long capacity = 0;
    size_t got;
    *size = 0;
    do {
        bytes = make_room(bytes, &capacity, *size + READ_CHUNK + 2, 1);
        got = fread(bytes + *size, 1, READ_CHUNK, file);
        *size += (long)got;
        if (*size > MAX_FILE_BYTES)
            die("%s: the file is larger than 2 GiB", path);
    } while (got == READ_CHUNK);
    if (ferror(file))
        die("%s: %s", path, strerror(errno));
    fclose(file);
    bytes[*size] = bytes[*size + 1] = '\0';
    return bytes;
}

/* Fields are ASCII, so other characters, which only a comment may hold, become '?'. */
static void narrow_utf16(Input *input, int low_byte)
{
    const unsigned char *units = (const unsigned char *)input->text;
    long length = 0;
    for (long i = 2; i < input->size; i += 2) {
        unsigned unit = units[i + low_byte] | (unsigned)units[i + 1 - low_byte] << 8;
        input->text[length++] = unit < 0x80 ? (char)unit : unit == NO_BREAK_SPACE ? ' ' : '?';
    }
    input->text[length] = '\0';
    input->size = length;
}

static void blank_out(char *text, const char *sequence)
{
    while ((text = strstr(text, sequence)) != NULL)
        memset(text, ' ', strlen(sequence));
}

Input input_open(const char *path)
{
    Input input = {.path = path};
    input.text = read_whole_file(path, &input.size);
    if (memcmp(input.text, "\xff\xfe", 2) == 0)
        narrow_utf16(&input, 0);
    else if (memcmp(input.text, "\xfe\xff", 2) == 0)
        narrow_utf16(&input, 1);
    input.next_line = input.text;

    if ((long)strlen(input.text) < input.size) {
        input.line = 1;
        for (const char *letter = input.text; *letter != '\0'; letter++)
            input.line += *letter == '\n';
        input_fail(&input, "a zero byte: this is binary data, or UTF-16 with no byte-order mark");
    }
    blank_out(input.text, UTF8_MARK);
    blank_out(input.text, UTF8_NO_BREAK_SPACE);
    return input;
}

void input_close(Input *input)
{
    free(input->text);
    input->text = input->cursor = input->next_line = NULL;
}

bool input_next_line(Input *input)
{
    while (*input->next_line != '\0') {
        char *line = input->next_line;
        char *end = line + strcspn(line, "\r\n");
        input->next_line = end + (end[0] == '\r' && end[1] == '\n' ? 2 : *end != '\0');
        *end = '\0';
        line[strcspn(line, "#")] = '\0';
        input->cursor = line;
        input->line++;
        if (input_has_field(input))
            return true;
    }
    return false;
}

void input_require_line(Input *input, const char *what)
{
    if (!input_next_line(input))
        input_fail(input, "the file ends where %s should follow", what);
}

bool input_has_field(Input *input)
{
    input->cursor += strspn(input->cursor, BLANKS);
    return *input->cursor != '\0';
}

const char *input_word(Input *input, const char *what)
{
    if (!input_has_field(input))
        input_fail(input, "the line ends where %s should follow", what);
    const char *word = input->cursor;
    char *end = input->cursor + strcspn(word, input->takes_commas ? SEPARATORS : BLANKS);
    if (end == word)
        input_fail(input, "%s is missing before a comma", what);
    input->cursor = end + strspn(end, BLANKS);
    input->after_comma = input->takes_commas && *input->cursor == ',';
    input->cursor += input->after_comma;
    *end = '\0';
    return word;
}

long input_integer(Input *input, const char *what, long min, long max)
{
    const char *word = input_word(input, what);
    char *end;
    errno = 0;
    long value = strtol(word, &end, 10);
    if (*end != '\0')
        input_fail(input, "%s must be a whole number, not '%.40s'", what, word);
    if (errno != 0 || value < min || value > max)
        input_fail(input, "%s must be from %ld to %ld, not %.40s", what, min, max, word);
    return value;
}

double input_real(Input *input, const char *what, double max_magnitude)
{
    const char *word = input_word(input, what);
    char *end;
    double value = strtod(word, &end);
    if (*end != '\0')
        input_fail(input, "%s must be a number such as -1.5, not '%.40s'", what, word);
    if (!(fabs(value) <= max_magnitude))
        input_fail(input, "%s must be from -%g to %g, not %.40s", what, max_magnitude,
                   max_magnitude, word);
    return value;
}

long input_line_count(Input *input, const char *what, long min)
{
    long count = input_integer(input, what, min, MAX_FILE_BYTES);
    if (count > input->size / 2)
        input_fail(input, "%s is %ld, but the file has only %ld bytes", what, count, input->size);
    return count;
}

void input_end_line(Input *input)
{
    if (input_has_field(input))
        input_fail(input, "unexpected '%.40s' at the end of the line", input->cursor);
}

void input_fail(const Input *input, const char *format, ...)
{
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    die("%s:%ld: %s", input->path, max_long(input->line, 1), message);
}
