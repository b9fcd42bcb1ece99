// A library of handles. Resetting and closing need the handle alone; that is their contract.
// expect: race-free modular
// expect: readable
// protects: guard: total
// takes: meter_add guard
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct meter { pthread_mutex_t guard; long total; };

void meter_reset(struct meter *m)
{
    memset(m, 0, sizeof *m);
    pthread_mutex_init(&m->guard, NULL);
}

struct meter *meter_open(void)
{
    struct meter *m = malloc(sizeof *m);
    if (m)
        meter_reset(m);
    return m;
}

void meter_add(struct meter *m, int amount)
{
    pthread_mutex_lock(&m->guard);
    m->total += amount;
    pthread_mutex_unlock(&m->guard);  // break: pthread_mutex_unlock(&m->guard); m->total++;
}

long meter_close(struct meter *m)
{
    long last = m->total;
    pthread_mutex_destroy(&m->guard);
    free(m);
    return last;
}
