// The count of started threads gets its first value from calloc.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct server { pthread_t threads[8]; int started; pthread_mutex_t lock; long served; };

void *serve(void *argument) {
  struct server *server = argument;
  pthread_mutex_lock(&server->lock);
  server->served++;
  pthread_mutex_unlock(&server->lock);
  return NULL;
}

int main(void) {
  struct server *server = calloc(1, sizeof *server);
  pthread_mutex_init(&server->lock, NULL);
  for (int index = 0; index < 4; index++) {
    if (pthread_create(&server->threads[index], NULL, serve, server)) break;
    server->started++; // break: server->started += index % 2;
  }
  for (int index = 0; index < server->started; index++) pthread_join(server->threads[index], NULL); // break: for (int index = 1; index < server->started; index++) pthread_join(server->threads[index], NULL);
  free(server);
}
