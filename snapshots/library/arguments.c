// What a library function touches through its arguments, however they are passed.
// expect: race-free
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <iconv.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>
#include <wchar.h>

static struct in_addr address;
static int count;
static char name[16];
static jmp_buf escape;
static const char *counting = "%n", *naming = "%s";

static void *other(void *arg) {
  address.s_addr = 1;
  count = 1;
  name[0] = 'a';
  setjmp(escape);
  return arg;
}

int main(void) {
  struct in_addr own_address = {0};
  int own_count, *source = &own_count, *copy;
  char own[16] = "", *words[] = {"true", own, 0}, *from = "a", *to = own;
  size_t left = 1, room = 16;
  jmp_buf own_escape;
  pthread_t thread;
  pthread_create(&thread, 0, other, 0);
  inet_ntoa(own_address); // break: inet_ntoa(address);
  printf(counting, &own_count); // break: printf(counting, &count);
  printf(naming, (void *)own); // break: printf(naming, (void *)name);
  prctl(PR_GET_NAME, (unsigned long)own); // break: prctl(PR_GET_NAME, (unsigned long)name);
  to = own; // break: to = name;
  iconv(iconv_open("UTF-8", "ASCII"), &from, &left, &to, &room);
  source = &own_count; // break: source = &count;
  wmemcpy((wchar_t *)&copy, (wchar_t *)&source, sizeof copy / sizeof(wchar_t));
  *copy = 2;
  words[1] = own; // break: words[1] = name;
  execv("/bin/true", words);
  setjmp(own_escape); // break: setjmp(escape);
  pthread_join(thread, 0);
}
