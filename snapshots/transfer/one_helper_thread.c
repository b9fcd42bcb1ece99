// An object has the id of its one thread. Its destructor has it back after the join.
// expect: race-free modular readable
// protects: lock: stop beats
#include <pthread.h>
#include <stdlib.h>

struct pulse { pthread_mutex_t lock; pthread_t thread; int stop; unsigned beats; };

static void *beat(void *argument) {
  struct pulse *p = argument;
  for (int stop = 0; !stop;) {
    pthread_mutex_lock(&p->lock);
    p->beats++;
    stop = p->stop;
    pthread_mutex_unlock(&p->lock);
  }
  return NULL;
}

struct pulse *pulse_start(void) {
  struct pulse *p = calloc(1, sizeof *p);
  if (!p) return NULL;
  pthread_mutex_init(&p->lock, NULL);
  if (pthread_create(&p->thread, NULL, beat, p)) abort();
  return p;  // break: pthread_create(&p->thread, NULL, beat, p); return p;
}

unsigned pulse_stop(struct pulse *p) {
  pthread_mutex_lock(&p->lock);
  p->stop = 1;
  pthread_mutex_unlock(&p->lock);
  pthread_join(p->thread, NULL);  // break: ;
  unsigned beats = p->beats;
  pthread_mutex_destroy(&p->lock);
  free(p);
  return beats;
}
