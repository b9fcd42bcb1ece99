// `freeaddrinfo` frees the addresses in its list too.
// expect: race-free
#include <netdb.h>
#include <pthread.h>

static void *family(void *address) { return (void *)(long)((struct sockaddr *)address)->sa_family; }

int main(void) {
  struct addrinfo *list;
  pthread_t thread;
  if (getaddrinfo("localhost", 0, 0, &list)) return 1;
  pthread_create(&thread, 0, family, list->ai_addr);
  pthread_join(thread, 0); // break: ;
  freeaddrinfo(list);
}
