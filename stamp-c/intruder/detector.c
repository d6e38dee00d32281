#include <string.h>

#include "intruder.h"

const char *const SIGNATURES[] = {
    "/etc/passwd",  "/bin/sh",      "../../",     "<script",     "' or 1=1",    "; drop table",
    "cmd.exe",      "%00",          "%2e%2e",     "${jndi:",     "union/**/",   "/proc/self",
    "eval(",        "xp_cmdshell",  "<?php",      "() {",        "| nc ",       ".htaccess",
    "onerror=",     "javascript:",  "/cgi-bin",   "%n%n",        "sleep(",      "<!entity",
    "wp-login",     ".git/config",  "id_rsa",     "chmod +x",    "$(curl",      "boot.ini",
    "load_file",    "admin'--",
};
const long SIGNATURE_COUNT = LENGTH_OF(SIGNATURES);

bool detect_attack(const char *text)
{
    for (long i = 0; i < SIGNATURE_COUNT; i++)
        if (strcasestr(text, SIGNATURES[i]) != NULL)
            return true;
    return false;
}
