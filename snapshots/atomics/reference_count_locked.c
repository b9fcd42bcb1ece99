// A count under the mutex of the object that it counts. The last owner frees both.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct session { pthread_mutex_t mutex; int owners; int id; };

static void *serve(void *arg) {
  struct session *s = arg;
  long id = s->id;
  pthread_mutex_lock(&s->mutex);
  int left = --s->owners;
  pthread_mutex_unlock(&s->mutex);
  if (left == 0) free(s); // break: if (left <= 1) free(s);
  return (void *)id;
}

int main(void) {
  pthread_t threads[3];
  struct session *s = malloc(sizeof *s);
  pthread_mutex_init(&s->mutex, 0);
  s->owners = 3; // break: s->owners = 2;
  s->id = 1;
  for (long i = 0; i < 3; i++) pthread_create(&threads[i], 0, serve, s);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  return 0;
}
