/* Usage: plugin_host PLUGIN. Unloads it again and again, and then ends the thread and forks. */
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

/* More than there are pthread keys. */
enum { LOADS = 1100 };

static void *load_and_unload(void *path)
{
    void *plugin = dlopen(path, RTLD_NOW);
    if (plugin == NULL) {
        fprintf(stderr, "%s\n", dlerror());
        _exit(1);
    }
    int commits = ((int (*)(void))dlsym(plugin, "run"))();
    assert(commits == 1);
    dlclose(plugin);
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    pthread_key_t key;
    int status = -1;
    assert(argc == 2);
    for (int i = 0; i < LOADS; i++) {
        pthread_create(&thread, NULL, load_and_unload, argv[1]);
        pthread_join(thread, NULL);
    }
    if (fork() == 0)
        _exit(pthread_key_create(&key, NULL));
    wait(&status);
    return status != 0;
}
