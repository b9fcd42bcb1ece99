// The lock operations sit in a table that main fills, and each use tests the lock for null.
// expect: race-free modular
// expect: readable
// protects: latch: items
#include <pthread.h>
#include <stdlib.h>

struct latch_ops { void *(*make)(void); void (*enter)(void *); void (*leave)(void *); };
static struct latch_ops ops;
#define ENTER(l) do { if (l) ops.enter(l); } while (0)
#define LEAVE(l) do { if (l) ops.leave(l); } while (0)

static void *px_make(void)
{
    pthread_mutex_t *m = malloc(sizeof *m);
    if (!m)
        abort();
    pthread_mutex_init(m, NULL);
    return m;
}
static void px_enter(void *l) { pthread_mutex_lock(l); }
static void px_leave(void *l) { pthread_mutex_unlock(l); }

struct box { void *latch; int items; };

static struct box *box_make(void)
{
    struct box *b = calloc(1, sizeof *b);
    if (!b)
        abort();
    if (ops.make)
        b->latch = ops.make();  // break: b->latch = NULL;
    return b;
}

static void *fill(void *arg)
{
    struct box *b = arg;
    ENTER(b->latch);
    b->items++;
    LEAVE(b->latch);
    return NULL;
}

int main(void)
{
    ops = (struct latch_ops){ px_make, px_enter, px_leave };
    struct box *b = box_make();
    pthread_t x, y;
    pthread_create(&x, NULL, fill, b);
    pthread_create(&y, NULL, fill, b);
    pthread_join(x, NULL);
    pthread_join(y, NULL);
    return 0;
}
