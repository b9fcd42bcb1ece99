// One container type holds `void *`: shared tallies in one instance, private text in another.
// expect: race-free modular
// expect: readable
// protects: guard: n
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct bag { struct bag *less, *more; int key; void *item; };
struct tally { pthread_mutex_t guard; long n; };

static struct bag *bag_put(struct bag *b, int key, void *item)
{
    if (!b) {
        if (!(b = calloc(1, sizeof *b)))
            abort();
        b->key = key;
        b->item = item;
    } else if (key < b->key)
        b->less = bag_put(b->less, key, item);
    else
        b->more = bag_put(b->more, key, item);
    return b;
}

static void *bag_get(struct bag *b, int key)
{
    while (b && b->key != key)
        b = key < b->key ? b->less : b->more;
    return b ? b->item : NULL;
}

static struct bag *tallies;

static void *count(void *arg)
{
    char note[16];
    struct bag *notes = bag_put(NULL, 1, note);
    strcpy(bag_get(notes, 1), "counted");
    struct tally *t = bag_get(tallies, 1);
    pthread_mutex_lock(&t->guard);
    t->n++;
    pthread_mutex_unlock(&t->guard);  // break: pthread_mutex_unlock(&t->guard); t->n++;
    return arg;
}

int main(void)
{
    struct tally *t = calloc(1, sizeof *t);
    pthread_t a, b;
    if (!t)
        return 1;
    pthread_mutex_init(&t->guard, NULL);
    tallies = bag_put(tallies, 1, t);
    pthread_create(&a, NULL, count, NULL);
    pthread_create(&b, NULL, count, NULL);
    pthread_join(a, NULL);
    pthread_join(b, NULL);
    return 0;
}
