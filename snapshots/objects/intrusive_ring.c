// A doubly linked ring of hooks inside other structs. A letter that is taken off belongs to its taker.
// expect: race-free modular
// expect: readable
// protects: guard: fore aft
// requires-held: hook_out guard
#include <pthread.h>
#include <stddef.h>
#include <stdlib.h>

struct hook { struct hook *fore, *aft; };
struct letter { int stamp; struct hook hook; };
static struct { pthread_mutex_t guard; struct hook ring; } inbox =
    { PTHREAD_MUTEX_INITIALIZER, { &inbox.ring, &inbox.ring } };

static void hook_in(struct hook *ring, struct hook *h)
{
    h->fore = ring; h->aft = ring->aft;
    ring->aft->fore = h; ring->aft = h;
}

static void hook_out(struct hook *h)
{
    h->aft->fore = h->fore; h->fore->aft = h->aft;
}

static void *clerk(void *arg)
{
    struct letter *l = malloc(sizeof *l);
    if (!l)
        abort();
    l->stamp = 1;
    pthread_mutex_lock(&inbox.guard);
    hook_in(&inbox.ring, &l->hook);
    pthread_mutex_unlock(&inbox.guard);

    pthread_mutex_lock(&inbox.guard);
    struct hook *h = inbox.ring.fore;
    if (h != &inbox.ring)
        hook_out(h);  // break: ;
    pthread_mutex_unlock(&inbox.guard);
    if (h != &inbox.ring) {
        l = (struct letter *)((char *)h - offsetof(struct letter, hook));
        l->stamp++;
        free(l);
    }
    return arg;
}

int main(void)
{
    pthread_t a, b;
    pthread_create(&a, NULL, clerk, NULL);
    pthread_create(&b, NULL, clerk, NULL);
    pthread_join(a, NULL);
    pthread_join(b, NULL);
    return 0;
}
