// A library. The caller's hook gets a handle whose struct no header defines, so it can only pass it back.
// expect: race-free modular
// expect: readable
// protects: guard: strokes
#include <pthread.h>
#include <stdlib.h>

struct pump;
typedef void (*pump_hook)(struct pump *);
struct pump { pthread_mutex_t guard; long strokes; pump_hook hook; };

struct pump *pump_make(pump_hook hook)
{
    struct pump *p = calloc(1, sizeof *p);
    if (!p)
        return NULL;
    pthread_mutex_init(&p->guard, NULL);
    p->hook = hook;
    return p;
}

void pump_stroke(struct pump *p)
{
    pthread_mutex_lock(&p->guard);
    p->strokes++;
    pthread_mutex_unlock(&p->guard);
    if (p->hook)
        p->hook(p);  // break: p->hook(p); p->strokes++;
}

long pump_strokes(struct pump *p)
{
    pthread_mutex_lock(&p->guard);
    long n = p->strokes;
    pthread_mutex_unlock(&p->guard);
    return n;
}
