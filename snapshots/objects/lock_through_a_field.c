// The lock lies in another object, which is made on first use. No function needs it held on entry.
// expect: race-free modular
// expect: readable
// protects: gate: stock
// takes: shelf_take gate
#include <pthread.h>
#include <stdlib.h>

struct gate { pthread_mutex_t m; };
struct shelf { struct gate *gate; int stock; };
static struct shelf shelf;
static pthread_t helper;
static int started;

static void *restock(void *arg);

static void open_shop(void)
{
    if (started)
        return;
    shelf.gate = malloc(sizeof *shelf.gate);
    if (!shelf.gate)
        abort();
    pthread_mutex_init(&shelf.gate->m, NULL);
    pthread_create(&helper, NULL, restock, NULL);
    started = 1;
}

static void shelf_take(struct shelf *s, int n)
{
    pthread_mutex_lock(&s->gate->m);
    s->stock -= n;
    pthread_mutex_unlock(&s->gate->m);  // break: pthread_mutex_unlock(&s->gate->m); s->stock++;
}

static void *restock(void *arg)
{
    shelf_take(&shelf, -1);
    return arg;
}

int main(int argc, char **argv)
{
    (void)argv;
    for (int i = 0; i < argc; i++) {
        open_shop();
        shelf_take(&shelf, 1);
    }
    if (started)
        pthread_join(helper, NULL);
    return 0;
}
