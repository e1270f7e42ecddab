// UDP or TCP along a chain of 100 Mbit/s links. Prints the payload bytes received, and the CPU time.
// Arguments: UDP packets a second, or 0 for one CUBIC connection; payload bytes; each queue's
// packets; seconds; and each link's delay in microseconds.
#include <ctime>
#include <iostream>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

using namespace ns3;

int main(int argc, char** argv) {
  const double rate = atof(argv[1]), duration = atof(argv[4]);
  const int payload = atoi(argv[2]), links = argc - 5;
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpCubic"));
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(payload));
  // About the least that lets the window fill the path and a queue. More would slow ns-3 down.
  Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 22));
  Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 22));
  NodeContainer nodes(links + 1);
  InternetStackHelper().Install(nodes);
  Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
  Ipv4Address target;
  for (int n = 0; n < links; n++) {
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
    link.SetChannelAttribute("Delay", TimeValue(MicroSeconds(atoi(argv[5 + n]))));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue(std::string(argv[3]) + "p"));
    const NetDeviceContainer ends = link.Install(nodes.Get(n), nodes.Get(n + 1));
    target = addresses.Assign(ends).GetAddress(1);
    TrafficControlHelper().Uninstall(ends);  // which would put FQ-CoDel before the queue
    addresses.NewNetwork();
  }
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();
  const char* sockets = rate ? "ns3::UdpSocketFactory" : "ns3::TcpSocketFactory";
  const PacketSinkHelper server(sockets, InetSocketAddress(Ipv4Address::GetAny(), 9));
  const Ptr<PacketSink> sink = DynamicCast<PacketSink>(server.Install(nodes.Get(links)).Get(0));
  if (rate) {
    UdpClientHelper client(target, 9);
    client.SetAttribute("MaxPackets", UintegerValue(rate * duration));
    client.SetAttribute("Interval", TimeValue(Seconds(1 / rate)));
    client.SetAttribute("PacketSize", UintegerValue(payload));
    client.Install(nodes.Get(0));
  } else {
    BulkSendHelper client(sockets, InetSocketAddress(target, 9));
    client.SetAttribute("SendSize", UintegerValue(payload));
    client.Install(nodes.Get(0));
  }
  Simulator::Stop(Seconds(rate ? duration + 2 : duration));
  const std::clock_t began = std::clock();
  Simulator::Run();
  const double seconds = double(std::clock() - began) / CLOCKS_PER_SEC;
  std::cout << sink->GetTotalRx() << " " << seconds << "\n";
}
